"""Small structures that the engine tests share."""

import numpy as np

import structfalsify as sf


def quake(seconds=4.0, start=1.0, name="x", scale=1.0):
    return sf.bundled_record("loma-prieta")[name].window(start, start + seconds).shift().resample(0.01).scale(scale)


def record(values, dt, unit):
    return sf.Record.from_arrays({"input": np.asarray(values, float)}, dt=dt, units=unit)


def errors(found, expected):
    found, expected = (getattr(item, "values", item) for item in (found, expected))
    return np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0)


def free_mass(ops, p, ndm=1):
    """Node 2, of 1000 kg, above the fixed node 1."""
    ops.model("basic", "-ndm", ndm, "-ndf", ndm)
    ops.node(1, *[0.0] * ndm)
    ops.fix(1, *[1] * ndm)
    ops.node(2, *[0.0] * ndm, "-mass", *[1000.0] * ndm)


def portal(ops, p, damping="rayleigh"):
    """A plane frame on feet 1 and 2 with massless rotations, and a massless brace tip, node 5, beside node 4."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, position in {1: (0, 0), 2: (6, 0), 3: (0, 3), 4: (6, 3), 5: (6, 3)}.items():
        ops.node(node, *map(float, position))
    ops.fix(1, 1, 1, 1)
    ops.fix(2, 1, 1, 1)
    ops.fix(5, 0, 1, 1)
    for node in (3, 4):
        ops.mass(node, 2e4, 2e4, 0.0)
    ops.geomTransf("Linear", 1)
    columns = p.get("columns", 3e10)
    ops.element("elasticBeamColumn", 1, 1, 3, 0.09, columns, 6.75e-4, 1)
    ops.element("elasticBeamColumn", 2, 2, 4, 0.09, columns, 6.75e-4, 1)
    ops.element("elasticBeamColumn", 3, 3, 4, 0.12, p.get("beam", 3e10), 1.6e-3, 1)
    ops.uniaxialMaterial("Elastic", 1, 2e11)
    ops.element("Truss", 4, 1, 5, 2e-3, 1)
    if damping == "rayleigh":
        ops.rayleigh(0.4, 0.001, 0.0, 0.0)
    elif damping == "part":
        ops.region(1, "-ele", 1, 3, "-rayleigh", 0.8, 0.0, 0.003, 0.0)
    elif damping == "modal":
        ops.eigen(2)
        ops.modalDamping(0.05, 0.02)


def tower(ops, p, storeys=6):
    """A space frame with rigid diaphragms. Corner c of level n is node 10 n + c, and its master is node 10 n + 9."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    corners = [(0.0, 0.0), (7.0, 0.0), (7.0, 5.0), (0.0, 5.0)]
    for level in range(storeys + 1):
        nodes = [10 * level + corner for corner in range(1, 5)]
        for node, corner in zip(nodes, corners, strict=True):
            ops.node(node, *corner, 3.0 * level)
        if level == 0:
            for node in nodes:
                ops.fix(node, *[1] * 6)
            continue
        master, modulus = 10 * level + 9, p.get("lower", 3e10) if level < 3 else p.get("upper", 3e10)
        ops.node(master, 4.0, 2.0, 3.0 * level, "-mass", 3e4, 3e4, 0.0, 0.0, 0.0, 2e5)
        ops.fix(master, 0, 0, 1, 1, 1, 0)
        ops.rigidDiaphragm(3, master, *nodes)
        for node, other in zip(nodes, nodes[1:] + nodes[:1], strict=True):
            ops.mass(node, 0.0, 0.0, 7e3, 0.0, 0.0, 0.0)
            ops.element("elasticBeamColumn", node, node - 10, node, 0.2, modulus, 1.2e10, 5e-3, 3e-3, 4e-3, 1)
            ops.element("elasticBeamColumn", 1000 + node, node, other, 0.15, 3e10, 1.2e10, 3e-3, 4e-3, 1e-3, 2)
    ops.rayleigh(0.2, 0.002, 0.0, 0.0)
