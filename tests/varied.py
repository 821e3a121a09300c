"""For each model, a small sweep that goes through most of its options."""

# Every kernel, neighborhood, schedule and density.
ORDERING = {
    "model": "ordering",
    "params": {"max_steps": 50_000},
    "cases": [
        {},
        {"neighborhood": "gaussian", "sigma": 1.5, "asymmetry": 1.5, "density": "power"},
        {"neighborhood": "exponential", "schedule": "power", "decay_power": 0.3},
        {"neighborhood": "triangular", "sigma": 9, "schedule": "exponential", "decay_time": 1e4},
        {"radius": 3, "density": "exponential", "start": "kink"},
        {"radius": 2, "density": "linear", "start": "zigzag"},
    ],
    "grid": {"units": [6, 20, 70]},
    "replicates": 40,
}
SHAPES = [{}, {"neighborhood": "gaussian", "sigma": 1.5}]
VARIED = {"ordering": ORDERING} | {
    model: {"model": model, "params": params, "cases": SHAPES, "grid": grid, "replicates": 9}
    for model, params, grid in [
        ("magnification", {"steps": 20_000}, {"units": [20, 80], "density": ["linear", "power"]}),
        ("convergence", {"steps": 5000}, {"units": [5, 12], "decay_power": [0.5, 1]}),
        (
            "box",
            {"units": 12, "burn_in": 0, "steps": 3000, "snapshots": 9},
            {"lattice_dims": [1, 2]},
        ),
    ]
}
VARIED["som"] = {
    "model": "som",
    "params": {"rows": 6, "cols": 7, "samples": 200, "held_out": 0.2},
    "cases": [
        {"distribution": "ring", "steps": 900, "topology": "hexagonal"},
        {"distribution": "cube", "steps": 900, "start": "pca", "dtype": "float32"},
        {"distribution": "band", "training": "batch", "neighborhood": "exponential"},
    ],
    "replicates": 3,
}
VARIED |= {
    model: {"model": model, "params": params, "cases": [{}, *cases], "replicates": 3}
    for model, params, cases in [
        ("sphere", {"steps": 500}, [{"activity": "threshold"}, {"activity": "implicit"}]),
        ("tonotopic", {"steps": 300}, [{"normalise_inputs": False}]),
        ("lateral", {"noise": 0.1}, [{"coupling": 0.2}]),
        ("hierarchy", {"cycles": [30, 2]}, [{"cells": [12, 6, 3]}]),
        ("field", {"units": 40, "steps": 30}, [{"transfer": "step"}, {"density_variation": 0.1}]),
    ]
}
