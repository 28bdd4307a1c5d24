"""One call of a public function. Its outputs appear together, unless an index has changed."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from cpsp.runtime.storage.drafts import Draft, publish_all


@dataclass
class _Transaction:
    drafts: list[Draft] = field(default_factory=list)
    #: Each raises if a file that the call reads has changed.
    checks: list[Callable[[], None]] = field(default_factory=list)


_current = ContextVar[_Transaction | None]("transaction", default=None)


def transactional(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with transaction():
            return function(*arguments, **options)

    return call


@contextlib.contextmanager
def transaction() -> Iterator[None]:
    """Within another, it is a part of that."""
    if _current.get() is not None:
        yield
        return
    token = _current.set(begun := _Transaction())
    try:
        yield
        commit()
    except BrokenPipeError:  # To stop reading, as `head` does, is no failure.
        commit()
        raise
    except Exception:
        input_check()()  # That would be the true cause.
        raise
    finally:
        _current.reset(token)
        for draft in begun.drafts:
            draft.close()


def commit() -> None:
    """Publish the outputs that are finished."""
    if (current := _current.get()) is not None:
        input_check()()
        publish_all(current.drafts)
        current.drafts.clear()


def submit(draft: Draft) -> None:
    """It is published with the others, or outside a transaction at once."""
    if (current := _current.get()) is None:
        publish_all([draft])
    else:
        current.drafts.append(draft)


def depend_on(check: Callable[[], None]) -> None:
    if (current := _current.get()) is not None:
        current.checks.append(check)


def input_check() -> Callable[[], None]:
    """A function, for any thread, that raises if a file which this call reads has changed."""
    checks = (_current.get() or _Transaction()).checks

    def check_all() -> None:
        for check in checks:
            check()

    return check_all
