from tests.codes.finding import find, sources
from tests.codes.page import PAGE, render

PAGE.write_text(render(find(sources()).uses))
