# For openapi-python-client, which warns of any operation whose answers are neither JSON nor text.
content_type_overrides:
  image/svg+xml: application/octet-stream
  application/vnd.openxmlformats-officedocument.spreadsheetml.sheet: application/octet-stream
