/** Real PyTorch and XGBoost for the CPU, as the examples of distributed training ask for them. */
import * as fs from "node:fs";
import { join } from "node:path";
import { digestOf } from "../../provider/common/digest";
import { localHost, runOrThrow } from "../../provider/host";
import { withLock } from "../../provider/host/cache";
import { venvWith } from "./python";
import { installPath, repository } from "./run";

/**
 * The prefix of an environment with what TorchDistributor needs, but no pyspark.
 * TorchDistributor and torchrun listen on every interface, so run them in a network namespace.
 */
export async function torchEnvironment(): Promise<string> {
    const file = join(repository, "examples/fashion-mnist-ddp/environment.yml");
    const prefix = installPath(`torch-${digestOf(fs.readFileSync(file, "utf8")).slice(0, 8)}`);
    await withLock(prefix, async () => {
        if (fs.existsSync(`${prefix}.whole`)) return;
        fs.rmSync(prefix, { recursive: true, force: true });
        const options = ["--yes", "--no-pyc", "--override-channels", "--channel=conda-forge"];
        await runOrThrow(localHost, [
            "micromamba",
            "create",
            ...options,
            `--prefix=${prefix}`,
            `--file=${file}`,
        ]);
        fs.writeFileSync(`${prefix}.whole`, "");
    });
    return prefix;
}

/** The prefix of a venv with what xgboost.spark needs, but no pyspark. */
export function xgboostEnvironment(): Promise<string> {
    const file = join(repository, "examples/xgboost/job-requirements.txt");
    return venvWith("xgboost", ["--no-compile", ...fs.readFileSync(file, "utf8").match(/^\w.*/gm)!]);
}
