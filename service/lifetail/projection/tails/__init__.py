"""Ways to continue a model's rates past its oldest age. A new tail joins the union below."""

from lifetail.projection.tails.formulas import ModelTail, PolynomialTail

AnyTail = PolynomialTail | ModelTail
