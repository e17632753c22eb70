"""The report of ``modelgen threeport``."""

from modelgen.report import threeport_plots as plots
from modelgen.results.blocks import Plot, Section, Text, Trace
from modelgen.results.threeport import ThreePortResult


def sections(result: ThreePortResult) -> list[Section]:
    device, found = result.device, result.found
    top = device.describe(device.top)
    notices = [Text(notice, "warning") for notice in result.notices]
    doubt = (
        "Hollow points are uncertain: the conductance is so much larger that a small phase error would "
        "change them by more than 10 %. The last four plots compare the two parts."
    )
    page = [
        Section("Summary", [*(Text(line) for line in result.summary), *notices]),
        Section(
            "Removing the probe",
            [
                result.diagonal,
                plots.probe_plot(device.freq, result.terminations),
                *plots.mismatch_plots(device.freq, found),
            ],
        ),
        Section("Twice-measured elements", plots.diagonal_plots(device, found), note=top),
        Section(
            "Capacitances and conductances",
            [Text(doubt), *plots.capacitance_plots(device, found), *plots.conductance_plots(device)],
        ),
        Section("Non-quasi-static transconductance", plots.transconductance_plots(device, found)),
        Section("Junctions and substrate", plots.junction_plots(device)),
    ]
    if found.charges:
        page.append(Section("Terminal charges", plots.charge_plots(device, found.charges)))
    if found.circuit and found.thesis_error is not None:
        trace = Trace(device.freq, 100 * found.thesis_error, style="both")
        against = Plot(
            "Against the exact method", plots.FREQUENCY, "median difference (%)", [trace], log_y=True
        )
        blocks = [against, *plots.circuit_plots(device, found.circuit, found.off)]
        page.append(Section("Equivalent circuit", blocks, note="by the thesis's method"))
    return page
