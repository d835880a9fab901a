"""Runs a program in this process as `python script.py` or `python -m` would. wrapper.ts puts this file first."""

import os
import sys

BARE_MAIN = {name: value for name, value in vars(sys.modules["__main__"]).items() if name.startswith("__")}
BARE_MODULES = {*sys.modules, *sys.builtin_module_names}
# Until the script starts, no module of the job can take the place of one that a wrapper imports.
STANDARD_LIBRARY = [os.path.dirname(os.__file__), *(path for path in sys.path if path.endswith("lib-dynload"))]
sys.path[:0] = STANDARD_LIBRARY

from importlib.machinery import SourceFileLoader
from types import ModuleType, TracebackType
from typing import Any, Callable, Dict, Optional, Sequence


class ImportWatcher:
    """Finds one module as Python would, and calls `action` once it has been imported."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self.name = name
        self.action = action

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != self.name:
            return None
        later = [finder for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(finder, "find_spec")]
        spec: Any = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec and spec.loader:
            self.loader, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        if hasattr(self.loader, "exec_module"):
            self.loader.exec_module(module)
        else:
            # The loader of a zip, before Python 3.10.
            exec(self.loader.get_code(self.name), vars(module))
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self.action(module)


def after_import(name: str, action: Callable[[Any], None]) -> None:
    """A wrapper imports no library ahead of the script, which may have yet to set a variable that NumPy reads."""
    if name in sys.modules:
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, ImportWatcher(name, action))


def after_spark_starts(action: Callable[[Any], None]) -> None:
    """Calls `action` with each SparkContext that the program makes."""

    def watch(pyspark: Any) -> None:
        initialize = pyspark.SparkContext._do_init

        def initialize_and_act(context: Any, *args: Any, **kwargs: Any) -> None:
            initialize(context, *args, **kwargs)
            action(context)

        pyspark.SparkContext._do_init = initialize_and_act

    after_import("pyspark", watch)


def forget_file(names: Dict[str, Any]) -> None:
    """As Python does when a script has ended other than by SystemExit, before it waits for threads."""
    for name in ("__file__", "__cached__"):
        names.pop(name, None)


def hide_wrapper_from_excepthook(names: Dict[str, Any]) -> None:
    """Python itself still reports the error, and chooses the exit code or the signal."""
    hook = sys.excepthook

    def report(kind: Any, error: BaseException, frames: Optional[TracebackType]) -> None:
        sys.excepthook = hook
        while frames and frames.tb_frame.f_globals is globals():
            frames = frames.tb_next
        hook(kind, error.with_traceback(frames), frames)
        forget_file(names)

    sys.excepthook = report


def reset_imports(first: Optional[str], py_files: Sequence[str]) -> None:
    """`first` replaces the wrapper's folder, and a job's random.py counts although a wrapper imported Python's."""
    folders = list(dict.fromkeys(os.path.dirname(path) if path.endswith(".py") else path for path in py_files))
    is_safe = getattr(sys.flags, "safe_path", False)
    sys.path[: len(STANDARD_LIBRARY) + (not is_safe)] = [first, *folders] if first and not is_safe else folders
    if folders:
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*folders, os.environ.get("PYTHONPATH")]))
    for name in [name for name in sys.modules if name.partition(".")[0] not in BARE_MODULES]:
        del sys.modules[name]


def replace_main(command: Sequence[str], args: Sequence[str]) -> Dict[str, Any]:
    """The program stays `__main__` for its threads and exit handlers. Returns its globals."""
    main = ModuleType("__main__")
    vars(main).update(BARE_MAIN, __doc__=None)
    sys.modules["__main__"] = main
    sys.argv = [command[0], *args]
    if hasattr(sys, "orig_argv"):
        sys.orig_argv = [sys.orig_argv[0], *command, *args]
    return vars(main)


def run_script(
    script: str, args: Sequence[str], py_files: Sequence[str] = (), prepare: Callable[[], None] = lambda: None
) -> None:
    """The script and its children can import `py_files`. What `prepare` imports stays imported."""
    path = os.path.join(os.getcwd(), script) if sys.version_info >= (3, 9) else script
    with open(path, "rb") as file:
        source = file.read()
    names = replace_main([script], args)
    names.update(__file__=path, __loader__=SourceFileLoader("__main__", path))
    reset_imports(os.path.dirname(os.path.realpath(script)), py_files)
    prepare()
    try:
        exec(compile(source, path, "exec", dont_inherit=True), names)
    except SystemExit:
        raise
    except BaseException:
        hide_wrapper_from_excepthook(names)
        raise
    forget_file(names)


def run_module(
    module: str,
    args: Sequence[str],
    first: Optional[str],
    py_files: Sequence[str] = (),
    prepare: Callable[[], None] = lambda: None,
) -> None:
    """`first` stands where `python -m` has the working folder, of which no edit would run the job again."""
    forget_file(replace_main(["-m", module], args))
    reset_imports(first, py_files)
    prepare()
    # Python itself calls this function. The public one would take `__main__` away again when the module returns.
    run_as_main = __import__("runpy")._run_module_as_main
    try:
        run_as_main(module)
    except SystemExit:
        raise
    except BaseException:
        hide_wrapper_from_excepthook({})
        raise
