"""What a check finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One property, whether it holds, and the evidence."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Report:
    """All findings on a plugin. It prints as a table, and is true only if all passed."""

    findings: list[Finding]

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return "\n".join(f"{'pass' if f.passed else 'FAIL'}  {f.name:<36} {f.detail}" for f in self.findings)
