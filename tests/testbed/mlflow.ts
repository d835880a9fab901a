/** Real MLflow with a store in SQLite, and the pandas and Arrow that a job's results come from. */
import { join } from "node:path";
import { venvWith } from "./python";

const PACKAGES = [
    "mlflow-skinny==3.19.0",
    "sqlalchemy==2.1.10",
    "alembic==1.20.1",
    // pyspark.pandas cannot be imported with pandas 3.
    "pandas==2.3.3",
    "pyarrow==27.0.0",
];

export const NO_TELEMETRY = { MLFLOW_DISABLE_TELEMETRY: "true", DO_NOT_TRACK: "true" };

export const mlflowPython = async () => join(await venvWith("mlflow", PACKAGES), "bin/python");
