"""Results as CSV, workbooks, XTbML and charts."""
