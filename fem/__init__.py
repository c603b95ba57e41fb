"""Staged finite-element analysis in two dimensions. Tension is positive; units are kN, m and kPa."""

from .adjoint import Seed, Sensitivities, safety_sensitivities, sensitivities
from .composition import ReferenceLine, SectionForces, compose
from .elements.beam import Beam
from .elements.bolt import BoltPaths, Bolts, trace_bolts
from .elements.interface import Interface
from .elements.pore_water import Leak, PoreWater
from .elements.springs import BeamJoints, Bedding
from .elements.triangle import Solid
from .initial import K0Stress, UniformStress
from .jit import kernel
from .loads import PointLoad, Pressure, Traction
from .materials.base import Material, Regime
from .materials.base import table as parameter_table
from .materials.connections import JanssenJoint, LinearJoint, Springs
from .materials.elastic import BeamSection, Elastic, plane_strain_stiffness
from .materials.hardening_soil import HardeningSoil
from .materials.hoek_brown import HoekBrown
from .materials.laboratory import (
    LaboratoryTest,
    oedometer,
    simple_shear,
    skempton_b,
    triaxial,
    undrained_triaxial,
)
from .materials.mohr_coulomb import MohrCoulomb
from .materials.plane_stress import PlaneStress
from .materials.pore_fluid import Leakance, PoreFluid
from .materials.principal import return_mapping
from .materials.structural import BarSection, Friction, HingingSection
from .mesh import Mesh
from .model import Model, Movement, Stage, Support
from .results import BeamForces, Collapse, Mechanism, NoEquilibrium, StageResult
from .safety import Safety, factor_of_safety
from .seepage import Seepage, SeepageError, steady_seepage
from .solver.analysis import Analysis, Results, analyse
from .structured import grid_mesh

__all__ = [
    "Analysis",
    "BarSection",
    "Beam",
    "BeamForces",
    "BeamJoints",
    "BeamSection",
    "Bedding",
    "BoltPaths",
    "Bolts",
    "Collapse",
    "Elastic",
    "Friction",
    "HardeningSoil",
    "HingingSection",
    "HoekBrown",
    "Interface",
    "JanssenJoint",
    "K0Stress",
    "LaboratoryTest",
    "Leak",
    "Leakance",
    "LinearJoint",
    "Material",
    "Mechanism",
    "Mesh",
    "Model",
    "MohrCoulomb",
    "Movement",
    "NoEquilibrium",
    "PlaneStress",
    "PointLoad",
    "PoreFluid",
    "PoreWater",
    "Pressure",
    "ReferenceLine",
    "Regime",
    "Results",
    "Safety",
    "SectionForces",
    "Seed",
    "Seepage",
    "SeepageError",
    "Sensitivities",
    "Solid",
    "Springs",
    "Stage",
    "StageResult",
    "Support",
    "Traction",
    "UniformStress",
    "analyse",
    "compose",
    "factor_of_safety",
    "grid_mesh",
    "kernel",
    "oedometer",
    "parameter_table",
    "plane_strain_stiffness",
    "return_mapping",
    "safety_sensitivities",
    "sensitivities",
    "simple_shear",
    "skempton_b",
    "steady_seepage",
    "trace_bolts",
    "triaxial",
    "undrained_triaxial",
]
