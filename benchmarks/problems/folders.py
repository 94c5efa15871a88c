"""Other people's data, which a user downloads and names in an option."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple


class Folder(NamedTuple):
    """
    Attributes:
        option: Its name on the command line.
        marker: A pattern that matches a file in the right folder.
        origin: Where to get it.
    """

    option: str
    marker: str
    origin: str

    @property
    def _variable(self) -> str:  # the benchmark's worker processes inherit it
        return f"MISO_BENCHMARK_{self.option.upper()}"

    @property
    def given(self) -> bool:
        return self._variable in os.environ

    @property
    def path(self) -> Path:
        return Path(os.environ[self._variable])

    def give(self, path: Path) -> None:
        if not any(path.glob(self.marker)):
            raise FileNotFoundError(
                f"--{self.option}: {path} holds no {self.marker}. {self.origin}"
            )
        os.environ[self._variable] = str(path.resolve())


YAHPO = Folder(
    "yahpo",
    "lcbench/model.onnx",
    "The folder is a clone of the GitHub repository slds-lmu/yahpo_data, version 1.0.2.",
)
RECORDED = Folder(
    "recorded",
    "opda/deberta-base_tuning.results.jsonl*",
    "The folder holds files of four GitHub repositories, gzipped or not: in opda/, those of "
    "data/{alexnet,convnext,deberta}/ in nicholaslourie/opda at 9529a34b; in amazon/, "
    "DeepAR.csv.zip and XGBoost.csv.zip of icdishb/hyperparameter-transfer-learning-evaluations "
    "at 33fec5e9; in arlbench/, those of results_combined/sobol/ in automl/arlbench at 1c675836; "
    "in taskset/, those of data/taskset/ in machinelearningnuremberg/DPL at de44b740.",
)
MEASURED = Folder(
    "measured",
    "nmt/so-en.evals",
    "The folder holds files of three GitHub repositories: in vibe/, results/summary.parquet of "
    "vector-index-bench/vector-index-bench.github.io at 5934e461; in nmt/, those of datasets/ in "
    "Este1le/hpo_nmt at 7bd0a402; as kernels/<kernel>/<GPU>.json.gz, cache files of "
    "AutoTuningAssociation/benchmark_hub at 8eeb99e7. The kernels convolution and dedispersion "
    "are its cachefiles/{convolution,dedispersion}_milo/, and gemm and convolution_older are gemm/ "
    "and convolution/ in 'currently_unused/cachefiles/KernelTuner data/'.",
)
MATRICES = Folder(
    "matrices",
    "agents/hotpotqa.npz",
    "The folder holds files <kind>/<task>.npz that you make from seven GitHub repositories: "
    "agents/ from AgentOptimizer/agentopt at 46592655, prompts/ from "
    "open-numbers/ddf--gapminder--ai_worldview_benchmark at 3420550b, retrieval/ from "
    "gridofpoints/trec-jasist2017 at 69605be4, aslib/ from coseal/aslib_data at 551b22be, "
    "algoperf/ from mlcommons/submissions_algorithms at 12c8e4ea, quicktune/ from "
    "rapanti/quicktune at 41e6a217, and resnet/ from fabian-sp/step-back at 6d033ec9. Each holds "
    "`score`, with a row for each configuration and a column for each example or step; "
    "`direction`, as 'min' or 'max'; and `p.<name>` for each parameter. Curves may have a "
    "`length`, and solvers have `solved` and `cutoff`.",
)
FOLDERS = (YAHPO, RECORDED, MEASURED, MATRICES)
