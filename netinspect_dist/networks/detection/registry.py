"""The detection models by name. A new one is a module with a `DetectionModel`, and an entry here."""

from netinspect_dist.game import InputError, unknown_name
from netinspect_dist.networks.detection.contamination import Contamination
from netinspect_dist.networks.detection.distance import Distance
from netinspect_dist.networks.detection.leak import Leak
from netinspect_dist.networks.detection.model import DetectionModel

DETECTION_MODELS: dict[str, type[DetectionModel]] = {
    model.name: model for model in (Distance, Contamination, Leak)
}


def detection_model(given: str | DetectionModel) -> DetectionModel:
    """A name stands for its model with the default settings."""
    if isinstance(given, DetectionModel):
        return given
    if not isinstance(given, str):
        raise InputError(
            f"detection is a model's name, or a model such as Leak(orifice=25), not {given!r:.60}"
        )
    if given not in DETECTION_MODELS:
        raise unknown_name("detection", given, DETECTION_MODELS)
    return DETECTION_MODELS[given]()
