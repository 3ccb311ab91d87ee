"""The same numerical code runs as plain Python, or compiled by Numba.

Code for both is made of `compilable` functions on floats and on records (NamedTuples). A record may
hold lists, other records and generated formulas, and have `compilable` methods. The numbers in
formulas travel as data, so problems that differ in numbers alone share their compiled code.
"""

import hashlib
from abc import ABC, abstractmethod
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

from ..progress import stage
from .codegen import Template, parts_of
from .expressions import Vector
from .functions import OWN_FUNCTIONS

Buffer = list[float]  # for Numba, `Backend.convert` makes it an array
_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba's reference counting would take longer than the arithmetic, and only allocations need it.
# Nothing calls these functions from C, and wrappers for that take a quarter of the compiling.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
_LONGEST_TUPLE = 1_000  # Numba's limit
_compilable: dict[Callable[..., Any], dict[str, Any]] = dict.fromkeys(OWN_FUNCTIONS, _OPTIONS)


def compilable(function: _Function) -> _Function:
    """Marks a function or a record's method that compiled code may call. It makes no arrays."""
    _compilable[function] = _OPTIONS
    return function


def compilable_once(function: _Function) -> _Function:
    """As `compilable`, for a function that is too long to copy into each of its callers."""
    _compilable[function] = _OPTIONS | {"forceinline": False}
    return function


def compilable_with_arrays(function: _Function) -> _Function:
    """As `compilable`, for a function that makes arrays of its own."""
    _compilable[function] = {"error_model": "numpy", "_nrt": True}
    return function


class HasCompiledTwin(ABC):
    """An object that Numba cannot take, and a record with the same methods that it can."""

    @property
    @abstractmethod
    def compiled_twin(self) -> tuple[object, ...]: ...


def copy_into(target: Buffer, source: Vector) -> None:
    target[:] = source


def _copy_by_entries(target: Any, source: Any) -> Any:
    """`copy_into` for Numba, whose own slice assignment may allocate."""

    def copy(target: Any, source: Any) -> Any:
        for index in range(len(source)):
            target[index] = source[index]

    return copy


class Backend:
    """Plain Python, where lists of floats are several times faster than small arrays."""

    def compile(self, function: _Function) -> _Function:
        return function

    def bound(self, function: _Function, *arguments: object) -> _Function:
        """Compiled, for many calls with arguments of just these types."""
        return function

    def convert(self, value: _Value) -> _Value:
        """A record, a list or an array, in the form that this back end's functions take."""
        return self._converted(value)

    def _converted(self, value: Any) -> Any:
        if hasattr(value, "_fields"):
            return value._make(map(self._converted, value))
        return value.tolist() if isinstance(value, np.ndarray) else value


class _Numba(Backend):
    def __init__(self) -> None:
        import numba.extending

        from .code_cache import keep_compiled

        numba.extending.overload(copy_into, jit_options=_OPTIONS)(_copy_by_entries)
        _put_fields_first(numba)
        self._numba = numba
        self._keep_compiled = keep_compiled
        self._registered: set[Callable[..., Any]] = set()
        self._method_names: set[str] = set()
        self._compiled: Any = cache(self._new_dispatcher)
        self._formulas = cache(self._new_formulas)
        self._record_class: Any = cache(self._new_record_class)

    def compile(self, function: _Function) -> _Function:
        for helper in _compilable.keys() - self._registered:
            self._numba.extending.register_jitable(**_compilable[helper])(helper)
            self._registered.add(helper)
        return self._compiled(function)

    def bound(self, function: _Function, *arguments: object) -> _Function:
        """Finding the types of large records takes far longer than a short call."""
        dispatcher: Any = self.compile(function)
        types = tuple(map(self._numba.typeof, arguments))
        known = dispatcher.overloads.get(types)
        return known.entry_point if known else dispatcher.compile(types)

    def _new_dispatcher(self, function: Callable[..., Any]) -> Any:
        dispatcher = self._numba.njit(**_OPTIONS)(function)
        self._keep_compiled(dispatcher, function)
        dispatcher.compile = stage("compiling the loop, unless it is cached")(dispatcher.compile)
        return dispatcher

    def _new_formulas(self, template: Template) -> Any:
        function = _named(template.define(), _unique_name("formulas", template))
        return self._numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function)

    def _converted(self, value: Any) -> Any:
        if isinstance(value, float | int):
            return value
        if isinstance(value, list | np.ndarray):
            return np.asarray(value, order="C")
        if isinstance(value, HasCompiledTwin):
            value = value.compiled_twin
        if hasattr(value, "_fields"):
            templates = tuple(map(_template_of, value))
            return self._record_class(type(value), templates)._make(map(self._converted, value))
        return parts.numbers if (parts := parts_of(value)) else value

    def _new_record_class(self, record: Any, templates: tuple[Template | None, ...]) -> Any:
        """A field that holds formulas becomes a method, and their numbers take its place."""
        methods = {
            name: _forwarding(member)
            for name, member in vars(record).items()
            if callable(member) and member in _compilable
        }
        if not methods and not any(templates):
            return record
        fields = list(record._fields)
        for index, template in enumerate(templates):
            if template is not None:
                methods[fields[index]] = _with_numbers(self._formulas(template), index)
                fields[index] += "_numbers"
        for name in methods.keys() - self._method_names:
            self._declare_method(name)
        # Numba tells records apart by name. With one name, a problem would run another's code.
        name = _unique_name(record.__name__, record, templates)
        named = {word: _named(method, f"{name}_{word}") for word, method in methods.items()}
        made = type(name, (namedtuple(name, fields),), {"methods": named, "__module__": __name__})
        globals()[name] = made  # where code that is loaded from the cache looks for it
        return made

    def _declare_method(self, name: str) -> None:
        def implementation(record: Any, *arguments: Any) -> Any:
            return getattr(record.instance_class, "methods", {}).get(name)

        self._method_names.add(name)
        any_record = self._numba.types.BaseNamedTuple
        declare = self._numba.extending.overload_method(any_record, name, jit_options=_OPTIONS)
        declare(implementation)


def _put_fields_first(numba: Any) -> None:
    """A method is declared for all records, and would hide another record's field of its name.
    Numba asks the more special type first."""

    def field_type(self: object, record: Any, name: str) -> Any:
        return record[record.fields.index(name)] if name in record.fields else None

    base = numba.core.typing.templates.AttributeTemplate
    for kind in numba.types.NamedTuple, numba.types.NamedUniTuple:
        members = {"key": kind, "generic_resolve": field_type}
        numba.extending.infer_getattr(type("Fields", (base,), members))


def _template_of(value: object) -> Template | None:
    return parts.template if callable(value) and (parts := parts_of(value)) else None


def _unique_name(stem: str, *identity: object) -> str:
    """The same in every process."""
    return f"{stem}_{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}"


def _named(function: _Function, name: str) -> _Function:
    """Compiled code is linked by name, also with code that another process compiled."""
    function.__name__ = function.__qualname__ = name
    return function


# Numba wants these to have the very signature of `implementation`, annotations included.
def _forwarding(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(record: Any, *arguments: Any) -> Any:
        return method(record, *arguments)

    return call


def _with_numbers(formulas: Callable[..., Any], index: int) -> Callable[..., Any]:
    def call(record: Any, *arguments: Any) -> Any:
        return formulas(record[index], *arguments)

    return call


PYTHON = Backend()
_numba = cache(_Numba)


def fastest_backend(*values: object) -> Backend:
    """Numba, if the `fast` extra is installed and it can take all of these records."""
    return _numba() if find_spec("numba") and all(map(_numba_takes, values)) else PYTHON


def _numba_takes(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_numba_takes, value))
    if callable(value):
        parts = parts_of(value)
        return parts is not None and parts.template.longest_tuple <= _LONGEST_TUPLE
    return isinstance(value, float | int | list | np.ndarray | HasCompiledTwin)
