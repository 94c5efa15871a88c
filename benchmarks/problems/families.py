"""The families of real tuning tasks. To add a task or a family, edit this list alone.

Changes are judged on a family's tuning tasks, and figures are published from its others. Tasks of
the same sources that are in neither list are held back, to check that gains carry over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.problems import everyday, recorded, tables, trained, yahpo
from benchmarks.problems.folders import RECORDED, YAHPO, Folder
from benchmarks.problems.task import Task


class Family(NamedTuple):
    """A task is named "family/key", and `load` makes it from the key.

    Attributes:
        group: The families of one group are run alike, and pooled in the results.
        earlier: Makes the same problem as it was before: with less data, or an older model.
    """

    group: str
    load: Callable[[str], Task]
    tuning: Sequence[str | int]
    published: Sequence[str | int]
    folder: Folder | None = None
    earlier: Callable[[str], Task] | None = None


def everyday_family(load: Callable[..., Task]) -> Family:
    data = everyday.TUNING_DATA, everyday.PUBLISHED_DATA
    return Family("everyday", load, *data, earlier=partial(load, share=0.5))


def two_models(load: Callable[[str], Task], older: str, newer: str) -> Family:
    return Family("recorded", load, [older], [newer], RECORDED, lambda key: load(older))


TRAINED_DATA = trained.TUNING_DATA, trained.PUBLISHED_DATA
FAMILIES = {
    "boosting": everyday_family(everyday.boosting),
    "svm": everyday_family(everyday.support_vectors),
    "models": everyday_family(everyday.model_choice),
    "deberta": two_models(recorded.deberta, "deberta-base", "deberta-v3-base"),
    "imagenet": two_models(recorded.imagenet, "alexnet", "convnext-tiny"),
    "deepar": Family(
        "recorded",
        recorded.deepar,
        ["electricity", "m4-Monthly", "solar"],
        ["m4-Daily", "m4-Weekly", "wiki-rolling"],
        RECORDED,
    ),
    "trees": Family(
        "recorded",
        recorded.xgboost,
        ["german.numer", "ijcnn1"],
        ["a6a", "skin_nonskin", "svmguide1"],
        RECORDED,
    ),
    "agents": Family(
        "recorded",
        recorded.agent,
        [
            "atari_battle_zone_dqn",
            "atari_this_game_dqn",
            "brax_halfcheetah_sac",
            "cc_cartpole_ppo",
            "minigrid_four_rooms_ppo",
        ],
        [
            "atari_phoenix_dqn",
            "box2d_continuous_lunar_lander_sac",
            "cc_acrobot_dqn",
            "minigrid_door_key_ppo",
            "minigrid_empty_random_ppo",
        ],
        RECORDED,
    ),
    "lightgbm": Family("trained", trained.boosting, *TRAINED_DATA),
    "network": Family("trained", trained.network, *TRAINED_DATA),
    # Code 5 of lcbench is not among the valid tasks.
    "lcbench": Family("yahpo", yahpo.lcbench, [1, *range(9, 36, 4)], range(3, 36, 4), YAHPO),
    "xgboost": Family("yahpo", yahpo.xgboost, range(1, 41, 4), range(3, 41, 4), YAHPO),
    "rpart": Family("yahpo", yahpo.rpart, range(1, 41, 4), range(3, 41, 4), YAHPO),
    "tables": Family(
        "tables",
        tables.task,
        ["naval_propulsion", "car", "vehicle"],
        ["protein_structure", "phoneme", "australian", "cifar10"],
    ),
}


def members(group: str) -> list[str]:
    """The families of a group. A family's own name stands for itself."""
    return [name for name, family in FAMILIES.items() if group in (name, family.group)]


def tuning(group: str) -> list[str]:
    return [f"{name}/{key}" for name in members(group) for key in FAMILIES[name].tuning]


def published(group: str) -> list[str]:
    return [f"{name}/{key}" for name in members(group) for key in FAMILIES[name].published]
