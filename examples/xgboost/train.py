"""Trains boosted trees on scikit-learn's handwritten digits, with two workers that log each round."""

import tempfile

import sparkyard_job
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession
from sklearn.datasets import load_digits
from xgboost.callback import TrainingCallback
from xgboost.spark import SparkXGBClassifier

Scores = dict[str, dict[str, list[float]]]


class LogEachRound(TrainingCallback):  # type: ignore[misc]
    """XGBoost calls this on the executors. Both workers log the same names, and the curve is the first one's."""

    def after_iteration(self, model: object, epoch: int, evals_log: Scores) -> bool:
        losses = {part: scores["mlogloss"][-1] for part, scores in evals_log.items()}
        sparkyard_job.log({"loss": losses}, step=epoch + 1)
        return False  # True would stop the training.


spark = SparkSession.builder.getOrCreate()
images, labels = load_digits(return_X_y=True)
rows = [(Vectors.dense(image), int(labels[number]), number % 5 == 0) for number, image in enumerate(images)]
digits = spark.createDataFrame(rows, ["features", "label", "held_out"])

classifier = SparkXGBClassifier(
    num_workers=2, n_estimators=40, max_depth=3, validation_indicator_col="held_out", callbacks=[LogEachRound()]
)
model = classifier.fit(digits)

predictions = model.transform(digits.where("held_out"))
sparkyard_job.report(accuracy=predictions.selectExpr("avg(int(prediction = label))").first()[0])
with tempfile.TemporaryDirectory() as folder:
    model.get_booster().save_model(f"{folder}/model.json")
    sparkyard_job.save(f"{folder}/model.json")
spark.stop()
