"""The threshold of any family, from the largest device."""

from modelgen.data.dataset import Dataset
from modelgen.fit.seeds.failures import failed
from modelgen.fit.seeds.square_law import NO_LAW, square_law
from modelgen.models.card import Card
from modelgen.models.corner import threshold_sign
from modelgen.targets.selection import select


def seed(card: Card, data: Dataset) -> Card:
    law = square_law(select(data.devices, "large", "nominal", card.tnom)[0])
    if law is None:
        return failed(card, "the threshold", NO_LAW)
    return card.seeded({card.family.roles.threshold: threshold_sign(card) * law.vth})
