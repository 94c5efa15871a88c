"""The families of real tuning tasks. To add a task or a family, edit this list alone.

Changes are judged on a family's tuning tasks, and figures are published from its others. Tasks of
the same sources that are in neither list are held back, to check that gains carry over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.problems import (
    curves,
    everyday,
    matrices,
    measured,
    recorded,
    tables,
    trained,
    yahpo,
)
from benchmarks.problems.folders import MATRICES, MEASURED, RECORDED, YAHPO, Folder
from benchmarks.problems.task import Task


class Family(NamedTuple):
    """A task is named "family/key", and `load` makes it from the key.

    Attributes:
        group: The families of one group are run alike, and pooled in the results.
        earlier: Makes the same problem as it was before: with less data, or an older model.
    """

    group: str
    load: Callable[..., Task]
    tuning: Sequence[str | int]
    published: Sequence[str | int]
    folder: Folder | None = None
    earlier: Callable[[str], Task] | None = None


def everyday_family(make: Callable[[everyday.Data], Task]) -> Family:
    load = partial(everyday.on_one_split, make)
    return Family("everyday", load, *EVERYDAY_DATA, earlier=partial(load, share=0.5))


def folds_family(make: Callable[[everyday.Data], Task]) -> Family:
    return Family("folds", partial(everyday.cross_validated, make), *EVERYDAY_DATA)


def curves_family(load: Callable[[str], Task], emulated: str) -> Family:
    """The curves of the runs behind the family `emulated`."""
    return FAMILIES[emulated]._replace(group="curves", load=load, earlier=None)


def two_models(load: Callable[[str], Task], older: str, newer: str) -> Family:
    return Family("recorded", load, [older], [newer], RECORDED, lambda key: load(older))


def index_family(algorithm: str, tuning: Sequence[str], published: Sequence[str]) -> Family:
    load = partial(measured.vector_index, algorithm)
    return Family("measured", load, tuning, published, MEASURED)


def as_choices(key: str) -> Task:
    """The measured task `key`, with each of its parameters as a category."""
    family, _, own_key = key.partition("/")
    return FAMILIES[family].load(own_key, as_choices=True)


# Data sets of vectors.
AGNEWS = "agnews-mxbai-1024-euclidean"
ARXIV = "arxiv-nomic-768-normalized"
CELEBA = "celeba-resnet-2048-cosine"
CODE = "codesearchnet-jina-768-cosine"
COCO = "coco-nomic-768-normalized"
LANDMARK = "landmark-dino-768-cosine"
LLAMA = "llama-128-ip"
YAHOO = "yahoo-minilm-384-normalized"
YANDEX = "yandex-200-cosine"
YI = "yi-128-ip"

EVERYDAY_DATA = everyday.TUNING_DATA, everyday.PUBLISHED_DATA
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
    "boosting-folds": folds_family(everyday.boosting),
    "svm-folds": folds_family(everyday.support_vectors),
    "models-folds": folds_family(everyday.model_choice),
    "taskset": Family(
        "curves",
        curves.taskset,
        ["patch128_LSTM128_avg_bs64", "patch32_GRU64_avg_bs128", "patch32_LSTM128_bs128"],
        [
            "patch128_LSTM128_embed128_bs64",
            "patch32_IRNN64_relu_last_bs128",
            "patch32_VRNN64_relu_avg_bs128",
        ],
        RECORDED,
    ),
    "optimizer-curves": Family(
        "curves",
        matrices.curves,
        ["algoperf/criteo1tb", "algoperf/librispeech_conformer"],
        ["algoperf/imagenet_resnet", "algoperf/ogbg", "resnet/imagenet32"],
        MATRICES,
    ),
    "fine-tuning-curves": Family(
        "curves",
        matrices.curves,
        [
            f"quicktune/{n}"
            for n in ("ACT_40", "BCT", "DOG", "MED_LF", "PLT_VIL", "RSD", "TEX_ALOT")
        ],
        [f"quicktune/{n}" for n in ("APL", "BTS", "FNG", "PLT_DOC", "PRT", "SPT")],
        MATRICES,
    ),
    "pipelines": Family(
        "examples",
        matrices.examples,
        ["agents/hotpotqa", "retrieval/T07"],
        ["prompts/all_models", "retrieval/T09"],
        MATRICES,
    ),
    "one-choice": Family(
        "examples",
        matrices.examples,
        ["prompts/mc046", "prompts/mc054", "aslib/ASP-POTASSCO", "aslib/QBF-2016"],
        ["prompts/mc049", "prompts/mc060", "aslib/MAXSAT-WPMS-2016", "aslib/SAT18-EXP"],
        MATRICES,
    ),
    "boosting-leaves": Family("costed", everyday.sized_boosting, *EVERYDAY_DATA),
    "lcbench-time": Family(
        "costed", yahpo.timed_lcbench, [1, 9, 13, 17, 21], range(3, 20, 4), YAHPO
    ),
    "xgboost-time": Family("costed", yahpo.timed_xgboost, range(1, 18, 4), range(3, 20, 4), YAHPO),
    "rpart-time": Family("costed", yahpo.timed_rpart, range(1, 18, 4), range(3, 20, 4), YAHPO),
    "scann": index_family("scann", [CELEBA, COCO], [CODE, YAHOO]),
    "cagra": index_family("cuvs-cagra", [AGNEWS, CELEBA], [ARXIV, YAHOO]),
    "ivfpq": index_family("cuvs-ivfpq", [CELEBA, LANDMARK], [ARXIV, CODE]),
    "ggnn": index_family("ggnn", [AGNEWS, LANDMARK], [ARXIV, CODE]),
    "lorann": index_family("lorann", [AGNEWS, LLAMA], [CODE, YAHOO]),
    "pynndescent": index_family("pynndescent", [AGNEWS, LANDMARK], [ARXIV, YAHOO]),
    "mlann": index_family("mlann-rf", [COCO, LLAMA], [YANDEX, YI]),
    "glass": index_family("glass", [CELEBA, COCO], [ARXIV, YAHOO]),
    "translation": Family(
        "measured", measured.translation, ["so-en", "ja-en"], ["sw-en", "en-ja", "ru-en"], MEASURED
    ),
    "kernels": Family(
        "kernels",
        measured.kernel,
        [
            "convolution/A6000",
            "convolution_older/RTX_Titan",
            "dedispersion/A4000",
            "dedispersion/W6600",
        ],
        ["convolution/W7800", "convolution_older/RTX_3090", "dedispersion/A6000", "gemm/RTX_Titan"],
        MEASURED,
    ),
}
FAMILIES |= {
    "agents-curves": curves_family(curves.agent, "agents"),
    "deberta-curves": curves_family(curves.deberta, "deberta"),
    "imagenet-curves": curves_family(curves.imagenet, "imagenet"),
}


def members(group: str) -> list[str]:
    """The families of a group. A family's own name stands for itself."""
    return [name for name, family in FAMILIES.items() if group in (name, family.group)]


def tuning(group: str) -> list[str]:
    return [f"{name}/{key}" for name in members(group) for key in FAMILIES[name].tuning]


def published(group: str) -> list[str]:
    return [f"{name}/{key}" for name in members(group) for key in FAMILIES[name].published]


# The first task of each measured family once more, written as many users would write it.
FAMILIES["choices"] = Family(
    "choices",
    as_choices,
    [tuning(family)[0] for family in members("measured")],
    [published(family)[0] for family in members("measured")],
    MEASURED,
)
