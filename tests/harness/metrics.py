"""Parsing Prometheus text."""

import re

_SAMPLE = re.compile(r"(\w+)(?:\{(.*)\})? (\S+)")
_LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


class Metrics(dict[str, float]):
    """Samples by their name and labels as served, such as `logins{source="file"}`."""

    @classmethod
    def parse(cls, text: str) -> "Metrics":
        metrics = cls()
        for line in text.splitlines():
            if line and not line.startswith("#"):
                if not _SAMPLE.fullmatch(line):
                    raise ValueError(f"not a Prometheus sample: {line!r}")
                series, _, value = line.rpartition(" ")
                metrics[series] = float(value)
        return metrics

    def total(self, name: str, **labels: str) -> float:
        """The sum over the samples of `name` that have these labels; there must be one."""
        values = [
            value
            for series, value in self.items()
            if series.partition("{")[0] == name and set(labels.items()) <= {*_LABEL.findall(series)}
        ]
        if not values:
            raise KeyError(f"no sample {name} {labels} among {list(self)}")
        return sum(values)

    def __sub__(self, earlier: "Metrics") -> "Metrics":
        return Metrics({series: value - earlier.get(series, 0) for series, value in self.items()})
