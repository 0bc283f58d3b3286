"""Which flight software gets the truth, because nothing on board supplies what it reads."""

from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.errors import InputError

# What the bus fills in from the truth when nothing else does, by its name in the key `ideal`.
IDEAL = {"attitude": ATTITUDE, "rate": RATE, "magnetic_field": MAGNETIC_FIELD, "sun": SUN}
EVERYTHING = sum(IDEAL.values())
_WORDS = {"magnetic_field": "magnetic field", "sun": "Sun direction"}
_CURES = {
    "attitude": "a star_tracker or an [estimator]",
    "rate": "a gyro",
    "magnetic_field": "a magnetometer",
    "sun": "a sun_sensor",
}


class TruthReaders:
    """The readers of each true quantity in one run. Quantities are bits, as in `Bus.unknown`."""

    def __init__(self, ideal: tuple[str, ...] | None = None, supplied: int = EVERYTHING) -> None:
        self.ideal = ideal  # what the mission accepts, or None if it does not say
        self.supplied = supplied  # by sensors and the estimator
        self.measured = supplied  # by sensors alone
        # By mode: what other modes supply and it does not, and what its idle sensors measure.
        self.lacking: dict[str | None, tuple[int, dict[str, str]]] = {}
        self.doubtful = 0  # those of them that a run may show not to be supplied after all
        self.mode: str | None = None  # the one that is being set up
        self.readers: dict[str, dict[str, list[str]]] = {}  # by quantity; each with its modes
        self._noted: list[tuple[str, int, str | None]] = []
        self._likely: list[tuple[str, int, str | None]] = []
        self._warned: set[str] = set()

    def note(self, reader: str, quantities: int, mode: str | None = None) -> None:
        """Note that flight software, such as "the controller", reads these known quantities."""
        self._noted.append((reader, quantities, mode or self.mode))
        lacking, off = self.lacking.get(mode or self.mode, (0, {}))
        for name, bit in IDEAL.items():
            if bit & quantities & lacking & ~self.accepted:
                sensors = " or ".join(one for one, measures in off.items() if measures == name)
                cure = f"add {sensors} to its sensors, or " if sensors else ""
                raise InputError(
                    f"{reader} needs the {_WORDS.get(name, name)}, which nothing gives in mode "
                    f"{mode or self.mode}; {cure}give the mode another estimator or controller"
                )
        self.note_truth(reader, quantities & (~self.supplied | lacking), mode)

    @property
    def accepted(self) -> int:
        return sum(IDEAL[name] for name in self.ideal or ())

    def never_known(self) -> int:
        """Return what the mode that is being set up cannot get, and so must not wait for."""
        return self.lacking.get(self.mode, (0, {}))[0] & ~self.accepted

    def withdraw(self, quantities: int) -> None:
        """Note, during the run, that nothing supplies these after all."""
        self.supplied &= ~quantities
        for reader, read, mode in self._noted:
            self.note_truth(reader, read & quantities, mode)
        self.check_allowed()

    def note_truth(self, reader: str, quantities: int, mode: str | None = None) -> None:
        """Note that it reads the truth itself, whatever the sensors supply."""
        for name, bit in IDEAL.items():
            if quantities & bit:
                modes = self.readers.setdefault(name, {}).setdefault(reader, [])
                if (place := mode or self.mode) and place not in modes:
                    modes.append(place)

    def expect(self, reader: str, quantities: int) -> None:
        """Note what Python code seems to read. A run finds out what it really does."""
        self._likely.append((reader, quantities & ~self.supplied, self.mode))

    def foresee(self) -> None:
        """Take what is expected as read, where there will be no run."""
        for reader, quantities, mode in self._likely:
            self.note_truth(reader, quantities, mode)

    def check_allowed(self) -> None:
        """Refuse a reader of what `ideal` does not list."""
        if self.ideal is None:
            return
        if forbidden := [name for name in self._read() if name not in self.ideal]:
            raise InputError(
                f"is {_listed(self.ideal)}, but {self._findings(forbidden)}; "
                f"{self._cure(forbidden)}",
                "ideal",
            )

    def warning(self) -> str | None:
        """Return what has not been said yet, unless the mission has `ideal`."""
        news = [name for name in self._read() if name not in self._warned]
        if self.ideal is not None or not news:
            return None
        self._warned.update(news)
        return f"{self._findings(news)}, which may flatter the result; {self._cure(news)}"

    def assumptions(self) -> list[str]:
        return self._clauses(self._read())

    def _read(self) -> list[str]:
        return [name for name in IDEAL if name in self.readers]

    def _findings(self, names: list[str]) -> str:
        return ", and ".join(self._clauses(names))

    def _clauses(self, names: list[str]) -> list[str]:
        """Return who sees what, with the quantities that have the same readers together."""
        groups: dict[str, list[str]] = {}
        for name in names:
            readers = [
                f"{reader} (in {', '.join(modes)})" if modes else reader
                for reader, modes in self.readers[name].items()
            ]
            subject = f"{_joined(readers)} see{'s' * (len(readers) == 1)}"
            groups.setdefault(subject, []).append(f"the true {_WORDS.get(name, name)}")
        return [f"{subject} {_joined(seen)}" for subject, seen in groups.items()]

    def _cure(self, names: list[str]) -> str:
        devices = [_CURES[name] for name in names if not IDEAL[name] & self.supplied]
        cure = f"add {_joined(devices)}" if devices else "read the bus's known_ fields instead"
        accepted = tuple(name for name in IDEAL if name in {*self.readers, *(self.ideal or ())})
        return f"{cure}, or accept this with ideal = {_listed(accepted)}"


def _joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _listed(names: tuple[str, ...]) -> str:
    return "[" + ", ".join(f'"{name}"' for name in names) + "]"
