"""Which quantities people see first, and in what words and units."""

from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.quantities import Quantity, estimated, quantities_of
from bayes_eou.inference.results.wording import sense_of as sense_of
from bayes_eou.model.model import Model
from bayes_eou.model.queries import turning as turning
from bayes_eou.support.errors import unknown

# The share of draws that must agree before a sense of rotation is stated: the 95% interval of beta
# then excludes 0.
SURE_SENSE = 0.975


def quantity_named(model: Model, name: str) -> Quantity:
    known = {quantity.name: quantity for quantity in quantities_of(model)}
    if not isinstance(name, str) or name not in known:
        raise unknown("parameter", name, known)
    return known[name]


def free_quantities(result: Fit | Bootstrap) -> list[Quantity]:
    return estimated(result.model, result.samples)


def leading(result: Fit | Bootstrap) -> list[str]:
    """One name for each free parameter of the oscillations, as people think of them."""
    free = [quantity.name for quantity in free_quantities(result)]
    names = (
        component.key(role) for component in turning(result.model) for role in component.LEADING
    )
    return [name for name in names if name in free] or free


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
