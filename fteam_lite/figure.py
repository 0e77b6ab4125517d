"""A Matplotlib figure that needs no pyplot."""

import io

from matplotlib.figure import Figure


class InlineFigure(Figure):
    """A notebook shows it as the value of a cell."""

    def _repr_png_(self) -> tuple[bytes, dict[str, str]]:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
        return buffer.getvalue(), {"alt": "Plots of " + ", ".join(ax.get_title("left") for ax in self.axes)}
