"""Ways to continue a model's rates past its oldest age. A new tail joins the union below."""

from lifetail.projection.tails.denuit_goderniaux import DenuitGoderniauxTail
from lifetail.projection.tails.formulas import ModelTail, PolynomialTail
from lifetail.projection.tails.straight import GammaGompertzTail, GompertzTail, KannistoTail, LinearTail
from lifetail.projection.tails.tapered import TaperedTail

AnyTail = (
    TaperedTail
    | KannistoTail
    | GammaGompertzTail
    | GompertzTail
    | LinearTail
    | DenuitGoderniauxTail
    | PolynomialTail
    | ModelTail
)
