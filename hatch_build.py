"""The build hook: compile the kernels into the wheel, with Zig where there is no C compiler."""

import runpy
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

KERNELS = "aggcvar/scenarios/kernels"
_BUILD = runpy.run_path(str(Path(__file__).parent / KERNELS / "build.py"))


class CompileKernels(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if _BUILD["system_compiler"]() else ["ziglang>=0.14"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = TemporaryDirectory()
        if version == "editable":
            _BUILD["build"]()
            return
        for file in _BUILD["build"](Path(self._scratch.name)):
            build_data["force_include"][str(file)] = f"{KERNELS}/{file.name}"
        # The libraries know nothing of Python, so one wheel serves every version of it.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
