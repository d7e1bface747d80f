from ._render import as_text as as_text
from ._render import for_notebook as for_notebook
from ._render import for_terminal as for_terminal
from ._sentences.lookup import sentence as sentence
from ._text.lookup import phrase_of as phrase_of
