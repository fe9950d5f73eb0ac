"""What training hands over to export."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.model import Card
from hifloc.train.fit.novelty import Novelty


@dataclass(frozen=True)
class Fitted:
    pipeline: Any  # scikit-learn's, ending in an SVM
    novelty: Novelty

    @property
    def rivals(self) -> tuple[Integers, Floats] | None:
        """If the SVM scores pairs of classes: for each class and each of its rivals, their
        pair's column and the sign that favours it."""
        if not hasattr(self.pipeline[-1], "support_vectors_"):
            return None
        classes = range(len(self.pipeline.classes_))
        column = {pair: k for k, pair in enumerate(combinations(classes, 2))}
        duels = [[(a, b) for b in classes if b != a] for a in classes]
        pairs = np.array(
            [[column[min(duel), max(duel)] for duel in row] for row in duels], np.int64
        )
        signs = np.array([[1 if a < b else -1 for a, b in row] for row in duels], np.float32)
        # scikit-learn turns the sign round when there are only two classes.
        return pairs, signs if len(classes) > 2 else -signs

    def scores(self, features: Floats) -> Floats:
        """[sample, class], by scikit-learn. Of pairwise scores, each class's worst margin."""
        decisions: Floats = self.pipeline.decision_function(features)
        if rivals := self.rivals:
            decisions = (decisions.reshape(len(features), -1)[:, rivals[0]] * rivals[1]).min(axis=2)
        return decisions


@dataclass(frozen=True)
class Trained:
    card: Card
    experts: list[Fitted]
    probes: list[Floats]  # features on which to check each expert's export
