"""Doubts about a file, put to the user with answers that have been tried on it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from rarema.core.errors import InputError
from rarema.readers.options import Options, pasteable

_DEEPEST = 4
_MOST_ANSWERS = 500
_EFFORT = 250_000  # Rows gone through in trying answers: a few seconds.


class Offer(NamedTuple):
    """Arguments of `read` that may settle a doubt, and in a few words what they would mean."""

    changes: dict[str, Any]
    meaning: str = ""


class Question(InputError):
    """A doubt that an option may settle. Its message names no option: `ask` adds those that work.

    `guesses` are tried only if no offer works, and their failures are of no interest. `advice` ends the
    message if nothing works.
    """

    lists_choices = False

    def __init__(
        self,
        cause: object,
        offers: Iterable[Offer] = (),
        guesses: Callable[[], Iterable[Offer]] = tuple,
        advice: str = "",
    ) -> None:
        super().__init__(str(cause))
        self.offers, self.guesses, self.advice = list(offers), guesses, advice


class Choice(Question):
    """Which outcome or sheet is meant. One that cannot be read is listed too, with the reason."""

    lists_choices = True


class NoStudiesError(InputError):
    """An outcome of which the options leave nothing. It does not stop the reading of others."""


@dataclass
class Effort:
    """How many rows of one file have been gone through, so that a large file gets fewer trials."""

    rows: int = 0


class _Answer(NamedTuple):
    typed: dict[str, Any]
    meanings: tuple[str, ...]
    preview: str

    def adds_nothing_to(self, other: "_Answer") -> bool:
        """Whether it takes all the options of `other` and more, to the same effect."""
        return self.preview == other.preview and all(self.typed.get(k) == x for k, x in other.typed.items())


def ask(
    question: Question, options: Options, attempt: Callable[[Options], str], effort: Effort
) -> InputError:
    """The message for a doubt, with each answer that reads the file and what `attempt` says of it.

    An answer that only leads to another doubt is shown together with the answers to that one.
    """
    failures: dict[str, str] = {}
    untried: list[str] = []

    def follow(offer: Offer, so_far: _Answer, depth: int, most: int) -> Iterator[_Answer]:
        typed = options.retyped(so_far.typed, offer.changes)
        answer = _Answer(typed, (*so_far.meanings, offer.meaning), "")
        try:
            if typed != so_far.typed and (changed := options.with_typed(typed)) != options:
                yield answer._replace(preview=attempt(changed))
        except Question as further:
            found = answers(further, answer, depth + 1, most) if depth < _DEEPEST else []
            if not found:
                failures.setdefault(answer.meanings[0], f"{further} {further.advice}".strip())
            yield from found
        except InputError as error:
            failures.setdefault(answer.meanings[0], str(error))

    def answers(doubt: Question, so_far: _Answer, depth: int, most: int) -> list[_Answer]:
        found: list[_Answer] = []
        for source in (lambda: doubt.offers, doubt.guesses):
            offers, failed = list(source()), dict(failures)
            for i, offer in enumerate(offers):
                if len(found) >= most or (effort.rows > _EFFORT and i >= (1 if depth else 2)):
                    if not depth:
                        untried.extend(rest.meaning for rest in offers[i:])
                    break
                for answer in follow(offer, so_far, depth, max(2, min(most, 8) // len(offers))):
                    found += [] if any(answer.adds_nothing_to(other) for other in found) else [answer]
            if source is doubt.guesses:
                for meaning in failures.keys() - failed.keys():
                    del failures[meaning]
            if found:
                break
        return found[:most]

    found = answers(question, _Answer({}, (), ""), 0, _MOST_ANSWERS)
    if not found:
        beyond = next(iter(failures.values()), "")
        parts = [f"{question} {question.advice}".strip(), beyond and f"Besides that:\n{beyond}"]
        return InputError("\n".join(filter(None, parts)))
    lines = [f"{question} Add {'this' if len(found) == 1 else 'one of these'}:"]
    for answer in found:
        said = [x for x in answer.meanings if x and x.strip('"') not in answer.typed.values()]
        meaning = "; ".join(said[:1] + [x[0].lower() + x[1:] for x in said[1:]])
        lines += [
            f"  {pasteable(answer.typed)}",
            f"      {meaning + '. ' if meaning else ''}{answer.preview}",
        ]
    worked = {answer.meanings[0] for answer in found}
    failed = [f"{name}: {cause}" for name, cause in failures.items() if name and name not in worked]
    if failed and question.lists_choices:
        lines += ["These cannot be read:", *(f"  {line}" for line in failed[:20])]
    if any(untried):
        lines.append(f"Not tried, for there are so many: {'; '.join(filter(None, untried[:200]))}.")
    return InputError("\n".join(lines))
