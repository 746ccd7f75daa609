"""Every way to derive a basis. A new one joins this union."""

from lifetail.bases.adjusted import Adjusted
from lifetail.bases.blended import Blended
from lifetail.bases.experienced import Experienced
from lifetail.bases.rebased import Rebased
from lifetail.bases.spliced import Spliced

AnyRecipe = Rebased | Adjusted | Blended | Experienced | Spliced
