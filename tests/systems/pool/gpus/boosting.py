"""Trains with xgboost.spark on "cuda". A build for the CPU chooses its device all the same, and then does without."""

import sys
import traceback
from typing import Any

import devices
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession
from xgboost.callback import TrainingCallback
from xgboost.spark import SparkXGBClassifier

folder, workers = sys.argv[1], int(sys.argv[2])


class NoteDevice(TrainingCallback):
    def before_training(self, model: Any) -> Any:
        frames = (frame.f_locals for frame, _ in traceback.walk_stack(sys._getframe()))
        device = next(names["booster_params"]["device"] for names in frames if "dev_ordinal" in names)
        devices.note(folder, [int(device.split(":")[1])])
        return model


rows = [(Vectors.dense(number), number % 2) for number in range(100)]
data = SparkSession.builder.getOrCreate().createDataFrame(rows, ["features", "label"])
SparkXGBClassifier(device="cuda", num_workers=workers, n_estimators=1, callbacks=[NoteDevice()]).fit(data)
