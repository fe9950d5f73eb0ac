"""Clock times in rows of text, as numbers. Dates are not read: 01/02 has two meanings."""

import re

_CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}(?:T|_| +))?"
    r"(?<![\d:])(\d{1,2}):(\d\d):(\d\d)(?:[.:](\d+)|,(\d+)(?=[;\t\"]))?"
    r"(?: ?([AaPp])[Mm])?(?:Z| ?UTC|[+-]\d\d:?\d\d)?"
)
_DAY_NS = 86_400 * 10**9


class ClockTimes:
    """Puts nanoseconds from the first row's time in place of each row's."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._elapsed_ns = 0

    @staticmethod
    def are_in(lines: list[str]) -> bool:
        return sum(bool(_CLOCK.search(line)) for line in lines) > len(lines) / 2

    @staticmethod
    def marked(line: str, mark: str) -> str:
        """With `mark` for its time. Where spaces part the columns, a date is one of its own."""
        is_spaced = not re.search(r"[,;\t|]", line)

        def replacement(found: re.Match[str]) -> str:
            date = found["date"] or ""
            return date * (is_spaced and date.endswith(" ")) + mark

        return _CLOCK.sub(replacement, line, 1)

    def converted(self, line: str) -> str:
        if not (found := _CLOCK.search(line)):
            return line
        _, hour, minute, second, point, comma, half = found.groups()
        hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
        now_ns = ((hours * 60 + int(minute)) * 60 + int(second)) * 10**9
        now_ns += int((point or comma or "")[:9].ljust(9, "0"))
        if self._last_ns is not None:
            self._elapsed_ns += (now_ns - self._last_ns + _DAY_NS // 2) % _DAY_NS - _DAY_NS // 2
        self._last_ns = now_ns
        return self.marked(line, str(self._elapsed_ns))
