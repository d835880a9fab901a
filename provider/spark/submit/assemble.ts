/** From a job and its files to a plan and the private files that go with it, wherever spark-submit runs. */
import { join } from "node:path";
import type { Context } from "../../common/context";
import { formatProperties } from "../../common/properties";
import { isPlainText } from "../../common/text";
import type { Host } from "../../host";
import type { Spark } from "../../host/spark";
import { isUri } from "../../storage/uri";
import {
    ENVIRONMENT_ALIAS,
    type JobContents,
    type JobFile,
    type LocalFile,
    MODULE_NAME,
    type PlacedFile,
} from "../job/files";
import { type JobSettings, languageOf } from "../job/schema";
import { ACTIVATOR_NAME, activatorScript } from "./activation";
import { carriedByEntry, ENTRY_NAME, entryScript } from "./entry";
import { environmentFile, type NodeArchive } from "./environment";
import { gpuIsolation } from "./gpus";
import {
    ARTIFACTS_VARIABLE,
    artifactsFolder,
    artifactsUri,
    earlyImportOf,
    isNamedLikeModule,
    moduleSource,
    settingsOfRun,
} from "./job-module";
import { outputLocation, warnOfNoPlace } from "./outputs";
import { isLocalSpark, type PlanInput, planSubmit, type SubmitPlan, type Target } from "./plan";
import { fileUri } from "./staging";
import type { SubmittedRun } from "./submitted-run";

export const PROPERTIES_NAME = "spark.properties";
const SHIPPED_PYTHON = `./${ENVIRONMENT_ALIAS}/bin/python`;

/** Where spark-submit will run: on a host, or in a pod. */
export interface Submitter {
    spark: Pick<Spark, "home" | "siteConf">;
    run: SubmittedRun;
    /** The run's private folder there. */
    folder: string;
    target: Target;
    /** The host from which the job's relative output paths start. */
    host: Host;
    /** Decides where a file is going to lie, and gives its URI. */
    place(file: LocalFile): Promise<string>;
    /** The URI of one of Spark's bundled examples. */
    example(name: string): string | Promise<string>;
    /** Where the job's environment lies unpacked for the driver. Without it, the driver uses the shipped one. */
    prefix?: string;
    /** Where each node has a copy of its own, which the activator takes in place of `prefix`. */
    nodeArchive?: NodeArchive;
    /** The executors see `prefix` too, so the environment is not shipped. */
    sharesFiles?: boolean;
    /** Variables for the driver and the executors, which the job's `env` overrides. */
    env?: Record<string, string>;
    /** Where `sparkyard_job` writes the run's journal; see `ModuleSettings`. */
    journal?: string;
    /** Where saved files go if the job has no `artifactsDir`. */
    artifacts?: string;
}

export interface Assembly {
    plan: SubmitPlan;
    /** For the run's private folder, by name. */
    runFiles: Record<string, string>;
    /** The run's file that starts Python in the activated environment. It has to be executable. */
    activator?: string;
    /** The URI of the run's folder. */
    artifacts?: string;
}

const asUri = (location: string): string => (isUri(location) ? location : `file://${location}`);

async function placeFiles(
    job: JobSettings,
    own: JobFile[],
    submitter: Submitter,
    context: Context,
): Promise<PlacedFile[]> {
    const sources = [...own];
    if (job.example) sources.push({ role: "app", uri: await submitter.example(job.example) });
    if (job.environment && !submitter.sharesFiles) sources.push(environmentFile(job.environment, context));
    const place = async (file: JobFile): Promise<PlacedFile> =>
        "uri" in file ? file : { role: file.role, alias: file.alias, uri: await submitter.place(file) };
    return Promise.all(sources.map(place));
}

/** The URI of the run's folder, if the job has a place for files. */
async function folderOfRun(
    job: JobSettings,
    submitter: Submitter,
    context: Context,
): Promise<string | undefined> {
    const { run, host, artifacts: usual } = submitter;
    if (run.resumed && run.folder) return run.folder.uri;
    const root = job.artifactsDir ?? usual;
    return root && artifactsFolder(await artifactsUri(root, host, context), run.id, context);
}

/** A launch script may alter text that is not plain, and only an entry script has another way for it. */
function variablesOfFolder(
    uri: string | undefined,
    job: JobSettings,
    { driverEnvPrefix, takesNoEntry }: Target,
    context: Context,
): Partial<Pick<PlanInput, "env" | "driverEnv">> {
    if (!uri) return {};
    const variable = { [ARTIFACTS_VARIABLE]: uri };
    if (!driverEnvPrefix || isPlainText(uri)) return { driverEnv: variable };
    if (languageOf(job) === "python" && !takesNoEntry) return { env: variable };
    context.warn(
        `artifactsDir: the cluster's launch script may alter its characters, so ${ARTIFACTS_VARIABLE} is not set. Choose a plainer path.`,
    );
    return {};
}

/** The programs that Spark starts for Python. */
function pythonsOf({ prefix, sharesFiles, target }: Submitter, activator?: string): PlanInput["python"] {
    const shipped = activator ? `./${ACTIVATOR_NAME}` : SHIPPED_PYTHON;
    const beside = activator ?? (prefix ? join(prefix, "bin/python") : shipped);
    // A driver in cluster mode has its files from Spark, as executors do.
    const driver = target.deployMode === "client" ? beside : shipped;
    return { driver, executors: sharesFiles ? driver : shipped };
}

export async function assemble(
    job: JobSettings,
    contents: JobContents,
    submitter: Submitter,
    context: Context,
): Promise<Assembly> {
    const { spark, folder, target, host, prefix, nodeArchive } = submitter;
    const files = await placeFiles(job, contents.files, submitter, context);
    const runFiles: Record<string, string> = {};

    const artifacts = await folderOfRun(job, submitter, context);
    const ofFolder = variablesOfFolder(artifacts, job, target, context);
    const env = { ...submitter.env, ...job.env, ...ofFolder.env };
    if (job.resultFile) env.SPARKYARD_RESULT_FILE = await outputLocation(job.resultFile, host, context);
    const earlyImport = await earlyImportOf(job, contents);
    const carried = target.takesNoEntry ? undefined : carriedByEntry(job, env, context.secrets, earlyImport);
    if (carried) {
        const [app, archive] = ["app", "code"].map((role) => files.find((file) => file.role === role)?.uri);
        const program = { app, archive, module: job.module, script: contents.code?.script, earlyImport };
        runFiles[ENTRY_NAME] = await entryScript(program, carried);
        files.push({ role: "entry", uri: fileUri(join(folder, ENTRY_NAME)) });
    }

    if (languageOf(job) === "python" && !target.takesNoEntry && !contents.files.some(isNamedLikeModule)) {
        if (!artifacts) await warnOfNoPlace(contents, context);
        const { run, journal } = submitter;
        runFiles[MODULE_NAME] = await moduleSource({
            ...settingsOfRun(run, artifacts),
            job: context.name,
            journal,
            isLocal: isLocalSpark(target),
        });
        files.push({ role: "pyFiles", uri: fileUri(join(folder, MODULE_NAME)) });
    }

    const isActivated = job.environment && languageOf(job) !== "jvm" && !target.takesNoEntry;
    const activator = isActivated ? join(folder, ACTIVATOR_NAME) : undefined;
    if (activator)
        runFiles[ACTIVATOR_NAME] = await activatorScript(job, contents.properties, prefix, nodeArchive);
    if (activator && !submitter.sharesFiles) files.push({ role: "files", uri: fileUri(activator) });

    const isolation = await gpuIsolation(job, contents, submitter, context);
    if (isolation) {
        runFiles[isolation.name] = isolation.source;
        files.push({ role: "files", uri: fileUri(join(folder, isolation.name)) });
    }

    const eventLogDir = job.eventLogDir && asUri(await outputLocation(job.eventLogDir, host, context));
    const plan = planSubmit({
        job: { ...job, eventLogDir },
        name: context.name,
        secrets: context.secrets,
        sparkHome: spark.home,
        siteConf: spark.siteConf,
        fileConf: contents.properties,
        python: job.environment && pythonsOf(submitter, activator),
        propertiesFile: join(folder, PROPERTIES_NAME),
        driverEnv: ofFolder.driverEnv,
        gpuConf: isolation?.conf,
        ...{ target, files, env, carried },
    });
    return {
        plan,
        activator,
        artifacts,
        runFiles: { ...runFiles, [PROPERTIES_NAME]: formatProperties(plan.conf) },
    };
}
