"""Sends a profile's settings to a receiver, and keeps the result of each."""

from functools import partial
from hashlib import sha256

from server.config import Profile
from server.session.asking import Asking, Question, Verdict
from server.session.profiles import Setting, saving, settings_of
from server.session.receiver import Receiver
from server.session.watcher import Watcher
from server.ubx.cfg_keys import Layers

_TRIES = 3


class Application:
    """Each result appears in `receiver.profile`."""

    def __init__(
        self, profile: Profile, receiver: Receiver, asking: Asking, watcher: Watcher
    ) -> None:
        self._profile = profile
        self._receiver = receiver
        self._asking = asking
        self._watcher = watcher
        self._dialect = receiver.dialect
        self._results: dict[str, str] = {}
        self._sent: list[Setting] = []

    def begin(self, baud: int, week: int) -> None:
        for setting in settings_of(self._profile, baud, week, self._dialect):
            if setting.refusal:
                self._results[setting.name] = f"refused: {setting.refusal}"
            else:
                self._results[setting.name] = "pending"
                self._sent.append(setting)
                done = partial(self._on_setting, setting.name)
                self._asking.ask(Question(setting.frame, done, "profile", tries=_TRIES))
        self._digest = sha256(b"".join(setting.frame for setting in self._sent)).hexdigest()[:16]
        self._show()

    def _on_setting(self, name: str, verdict: Verdict, _: bytes, now_s: float) -> None:
        self._record(name, verdict, now_s)
        if name == "datum" and verdict == "ack" and (datum := self._profile.receiver_datum):
            self._watcher.set_datum(datum.code, None if datum.index == 0 else datum.figures)
        verdicts = set(self._results.values())
        settled = "ack" in verdicts and not verdicts & {"pending", "no answer"}
        # Flash wears out, so settings are saved only when they have changed. That cannot be
        # known of an anonymous receiver, so its settings are never saved.
        due = self._profile.save and self._receiver.id and self._receiver.saved != self._digest
        if due and settled and not self._watcher.knows_version:
            self._results["save"] = "refused: its version is unknown, so it might save everything"
        elif due and settled:
            self._save(Layers.BATTERY_RAM | Layers.FLASH)
        self._show()

    def _save(self, layers: Layers) -> None:
        accepted = [setting for setting in self._sent if self._results[setting.name] == "ack"]
        self._results["save"] = "pending"
        self._save_next(layers, saving(accepted, self._dialect, layers), "ack", b"", 0)

    def _save_next(
        self, layers: Layers, frames: list[bytes], verdict: Verdict, _: bytes, now_s: float
    ) -> None:
        if verdict == "ack" and frames:
            done = partial(self._save_next, layers, frames[1:])
            self._asking.ask(Question(frames[0], done, "profile"), first=True)
        elif verdict == "nak" and self._dialect.keyed and Layers.FLASH in layers:
            self._save(Layers.BATTERY_RAM)
        else:
            self._record("save", verdict, now_s)
            if verdict == "ack":
                self._receiver.saved = self._digest if Layers.FLASH in layers else None
                if Layers.FLASH not in layers:
                    self._receiver.note("It refused to save to flash, so a battery keeps it", now_s)
            self._show()

    def _record(self, name: str, verdict: Verdict, now_s: float) -> None:
        self._results[name] = "no answer" if verdict == "answered" else verdict
        if verdict != "ack":
            self._receiver.note(f"Setting {name}: {self._results[name]}", now_s)

    def _show(self) -> None:
        rows = [{"setting": name, "result": text} for name, text in self._results.items()]
        self._receiver.profile, self._receiver.urgent = rows, True
