"""The ways in which a parameter can change in time, one file each."""

from collections.abc import Callable

from bayes_eou.model.change import Change, Changing
from bayes_eou.model.changes import epochs, following, varying

FORMS: dict[str, type[Change]] = {
    form.KIND: form
    for form in (epochs.EpochsChange, following.FollowingChange, varying.VaryingChange)
}
CONSTRUCTORS: dict[str, Callable[..., Changing]] = {
    "epochs": epochs.Epochs,
    "varying": varying.Varying,
    "following": following.Following,
    "coriolis": following.coriolis,
}
