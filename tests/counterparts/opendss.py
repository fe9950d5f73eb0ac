"""OpenDSS's own solutions, from its own reading of a model."""

import numpy as np
import opendssdirect


def solved(path, scratch):
    engine = opendssdirect.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine.Basic.AllowEditor(False)
    engine.Basic.DataPath(str(scratch))
    engine.Text.Command(f'redirect "{path}"')
    engine.Text.Command("set maxiterations=200 maxcontroliter=200")
    engine.Solution.Solve()
    return engine


def head_current_a(engine, feeder):
    """Peak, by phase."""
    total = np.zeros(3, complex)
    for name in feeder.topology.metered:
        engine.Circuit.SetActiveElement(name)
        element = engine.CktElement
        buses = np.repeat([b.split(".")[0] for b in element.BusNames()], element.NumConductors())
        currents = np.array(element.Currents()).view(complex)
        for bus, conductor, current in zip(buses, element.NodeOrder(), currents, strict=True):
            if bus.lower() == feeder.topology.head and 1 <= conductor <= 3:
                total[conductor - 1] += np.sqrt(2) * current
    return total


def harmonic_transfers(engine, feeder, sites, orders):
    """[site, phase, order]: the head's current per ampere drawn, with parallel loads."""
    run, labels = engine.Text.Command, engine.Circuit.YNodeOrder()
    run("new spectrum.clean numharm=1 harmonic=[1] %mag=[100] angle=[0]")
    for kind in ("load", "pvsystem", "generator", "vsource"):
        run(f"batchedit {kind}..* spectrum=clean")
    run("batchedit load..* %seriesrl=0")
    run("set controlmode=off")
    for k, site in enumerate(sites):
        # It injects 1 A at each order, and next to nothing at the fundamental.
        run(f"new spectrum.s{k} numharm=1 harmonic=[1] %mag=[100] angle=[0]")
        node = labels[feeder.sites[site].node]
        run(f"new isource.p{k} phases=1 bus1={node} amps=1e-6 angle=0 spectrum=s{k}")
    transfers = np.zeros((len(sites), 3, len(orders)), complex)
    for k, column in np.ndindex(len(sites), len(orders)):
        order = orders[column]
        run("set mode=snapshot")
        run("set controlmode=off")
        run("batchedit isource..* spectrum=clean")
        run(f"edit spectrum.s{k} numharm=2 harmonic=[1 {order}] %mag=[100 1e8] angle=[0 0]")
        run(f"edit isource.p{k} spectrum=s{k}")
        run(f"set frequency={feeder.circuit.frequency_hz}")
        run("solve")
        run(f"set harmonics=[{order}]")
        run("solve mode=harmonics")
        transfers[k, :, column] = -head_current_a(engine, feeder) / np.sqrt(2)
    return transfers
