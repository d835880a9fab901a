/**
 * Installs every system before CI's first test. Downloads go on while Go compiles, and no test has to run beside a
 * compiler. Without this, each test installs what it lacks.
 */
import { findEngine } from "../../scripts/pulumi-engine";
import { bigdlEnvironment } from "./bigdl";
import { condaTool } from "./conda";
import { javaHome } from "./conda-forge";
import { DEBIAN_SYSTEMS, installFromDebian } from "./debian";
import { installGateways } from "./gateways";
import { installHadoop } from "./hadoop-install";
import { installKubernetes } from "./kubernetes/binaries";
import { installYamlHost } from "./languages";
import { mlflowPython } from "./mlflow";
import { installActionlint, installCondaLock, installPixi, installPoetry } from "./project-tools";
import { buildRelease, RELEASES } from "./releases";
import { installMoto } from "./s3";
import { COMMON_SPARK_VERSION, quickSpark, sparkHome } from "./spark";
import { torchEnvironment, xgboostEnvironment } from "./torch";

/** Lanes run side by side, and the steps of each in turn. */
const LANES: Record<string, () => Promise<unknown>>[] = [
    { Pulumi: findEngine, "YAML's host": installYamlHost },
    {
        BigDL: bigdlEnvironment,
        moto: installMoto,
        MLflow: mlflowPython,
        conda: () => condaTool("python"),
        Poetry: installPoetry,
        pixi: installPixi,
        "conda-lock": installCondaLock,
        actionlint: installActionlint,
        Kubernetes: installKubernetes,
    },
    {
        Hadoop: () => installHadoop().then(installGateways),
        Spark: () => quickSpark().then(() => sparkHome(COMMON_SPARK_VERSION)),
        "Debian's packages": () => installFromDebian(...DEBIAN_SYSTEMS),
        "earlier releases": () => Promise.all(RELEASES.map(buildRelease)),
        PyTorch: torchEnvironment,
        XGBoost: xgboostEnvironment,
        "Java 21": () => javaHome(21),
    },
];

process.env.SPARKYARD_OFFLINE = "1";
LANES.forEach(async (lane) => {
    for (const [name, install] of Object.entries(lane)) {
        try {
            await install();
            console.error(`Installed ${name}, after ${Math.round(process.uptime())} s.`);
        } catch (error) {
            // The tests that need it try once more, and fail if they cannot have it.
            console.error(`Could not install ${name}:`, error);
        }
    }
});
