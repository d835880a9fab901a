/** Real PyTorch and XGBoost for the CPU, as the examples of distributed training ask for them. */
import * as fs from "node:fs";
import { join } from "node:path";
import { digestOf } from "../../provider/common/digest";
import { condaForge } from "./conda-forge";
import { venvWith } from "./python";
import { repository } from "./run";

/**
 * The prefix of an environment with what TorchDistributor needs, but no pyspark.
 * TorchDistributor and torchrun listen on every interface, so run them in a network namespace.
 */
export async function torchEnvironment(): Promise<string> {
    const file = join(repository, "examples/fashion-mnist-ddp/environment.yml");
    return condaForge(`torch-${digestOf(fs.readFileSync(file, "utf8")).slice(0, 8)}`, `--file=${file}`);
}

/** The prefix of a venv with what xgboost.spark needs, but no pyspark. */
export function xgboostEnvironment(): Promise<string> {
    const file = join(repository, "examples/xgboost/job-requirements.txt");
    return venvWith("xgboost", ["--no-compile", ...fs.readFileSync(file, "utf8").match(/^\w.*/gm)!]);
}
