/** Rules across a job's inputs that hold on every cluster, and some that clusters share. */
import { type Context, isSecret } from "../../common/context";
import { isCredentialName, isFirstCredentialName } from "../../common/credentials";
import { InputError } from "../../common/errors";
import { isPlainText } from "../../common/text";
import { checkBigdl, usesBigdl } from "./bigdl";
import { checkLengths } from "./lengths";
import { type JobSettings, languageOf, paddedConf } from "./schema";
import { secretKeys, secretUris } from "./secrets";
import { sizingConf } from "./sizing";

type Settings = Partial<JobSettings>;
type Checker = Pick<Context, "secrets" | "warn">;

const confInput = (key: string): string => `conf[${JSON.stringify(key)}]`;

const PROGRAM_INPUTS = ["app", "example", "module"] as const;

function checkProgram(job: Settings, pending: ReadonlySet<string>): void {
    const [first, second] = PROGRAM_INPUTS.filter((input) => job[input]);
    if (second) throw new InputError(second, `cannot be combined with \`${first}\`.`, "Keep one.");
    if (!first && !PROGRAM_INPUTS.some((input) => pending.has(input))) {
        throw new InputError("app", "is required.", "Name a .py file or a .jar, or set `module`.");
    }
    if (job.app && !/\.(py|jar|sh)$/.test(job.app)) {
        throw new InputError(
            "app",
            `${job.app} is not a program that Spark runs.`,
            "Name a .py file or a .jar.",
        );
    }
    const program = job.app ?? job.module;
    if (job.mainClass && program && languageOf(job) !== "jvm") {
        throw new InputError("mainClass", `is for jars, and the app is ${program}.`, "Leave it out.");
    }
    if (job.code?.length && first && languageOf(job) !== "python") {
        const fault = `is for Python, and the program is ${job[first]}.`;
        throw new InputError("code", fault, "Use `files` or `archives`.");
    }
    if (job.executors?.isolateGpus && first && languageOf(job) !== "python") {
        const fault = `is for Python's tasks, and the program is ${job[first]}.`;
        throw new InputError("executors.isolateGpus", fault, "Leave it out.");
    }
    if (job.sparkHome && job.sparkVersion) {
        throw new InputError("sparkVersion", "cannot be combined with `sparkHome`.", "Keep one.");
    }
}

function checkConf(job: Settings, context: Checker): void {
    const { secrets } = context;
    const sizing = sizingConf(job);
    for (const [key, value] of Object.entries(job.conf ?? {})) {
        if (key === "spark.master" || key === "spark.submit.deployMode") {
            throw new InputError(confInput(key), "is decided by `cluster`.", "Set it there.");
        }
        if (key in sizing && sizing[key] !== value) {
            throw new InputError(confInput(key), "contradicts `executors` or `driver`.", "Keep one.");
        }
        if (!/executorEnv\.|appMasterEnv\.|JavaOptions$/.test(key)) continue;
        const options = key.endsWith("JavaOptions")
            ? [...value.matchAll(/-D([^=\s]+)=/g)].map(([, name]) => name!)
            : [];
        const exposure = new InputError(
            confInput(key),
            "is a secret, which Spark would put in a launch script or on a command line.",
            "Pass it in `env`, or as a property of its own.",
        );
        if (isSecret(secrets, ["conf", key])) throw exposure;
        if ([key, ...options].some(isCredentialName)) context.warn(exposure.message);
    }
    const { min = 0, max = Infinity } = job.executors?.dynamic ?? {};
    if (Math.max(min, job.executors?.count ?? 0) > max) {
        throw new InputError("executors.dynamic.max", "is less than `min` or `count`.", "Raise it.");
    }
}

function checkKeepWarm(job: Settings): void {
    const refuse = (fault: string): never => {
        throw new InputError("keepWarm", fault, "Leave it out.");
    };
    if (job.example || (job.app && languageOf(job) !== "python"))
        refuse("is for a Python `app` or a `module`.");
    if (usesBigdl(job)) refuse("cannot be combined with BigDL, which starts Spark in its own way.");
    if (job.wait === false)
        refuse("cannot be combined with `wait: false`: a spare is started when a run has ended.");
}

export function checkJob(job: Settings, context: Checker, pending: ReadonlySet<string>): void {
    checkProgram(job, pending);
    const { secrets } = context;
    checkConf(job, context);
    checkBigdl(job, pending);
    checkLengths(job, context);
    if (job.keepWarm) checkKeepWarm(job);
    if (!job.app || languageOf(job) === "python") return;
    if (secretUris({ app: job.app }, secrets).length > 0) {
        context.warn(
            "app: is a secret URL, which shows in process lists. For a jar, Spark takes it no other way.",
        );
    }
    for (const key of Object.keys(paddedConf(job))) {
        if (languageOf(job) === "jvm" && !secretKeys(job, "conf", secrets).includes(key)) continue;
        context.warn(
            `${confInput(key)}: Spark drops the white space around this value, on its way to this program.`,
        );
    }
    const [secret] = secretKeys(job, "args", secrets);
    if (secret !== undefined) {
        const fault = "is a secret, and this program's arguments show in process lists.";
        throw new InputError(`args[${secret}]`, fault, "Pass it in `conf`.");
    }
    if (languageOf(job) === "jvm") refuseJarArguments(job, /\r/, "spark-submit");
}

/** What YARN or its launch script would replace in a driver's command line. */
export const EXPANDED_BY_YARN = /[`\\]|\{\{|\}\}|<(LOG_DIR|CPS|ADD_OPENS)>/;

/** A Python program gets such arguments through the entry script. A jar has no such way. */
export function refuseJarArguments(job: Settings, altered: RegExp, culprit: string): void {
    if (!job.app || languageOf(job) !== "jvm") return;
    for (const [index, argument] of (job.args ?? []).entries()) {
        const [text] = altered.exec(argument) ?? [];
        if (text === undefined) continue;
        const fault = `holds ${JSON.stringify(text)}, which ${culprit} would alter on its way to a jar.`;
        throw new InputError(`args[${index}]`, fault, "Pass it in `conf`, which arrives unchanged.");
    }
}

/**
 * Refuses the secrets of `input`, which a cluster would expose. One that only a later release took for a secret gets
 * a warning, so that a program which ran keeps running.
 */
export function refuseSecrets(
    job: Settings,
    input: "conf" | "env",
    context: Checker,
    errorFor: (key: string) => InputError | undefined,
): void {
    const refused = secretKeys(job, input, context.secrets, isFirstCredentialName);
    for (const key of secretKeys(job, input, context.secrets)) {
        const error = errorFor(key);
        if (error && refused.includes(key)) throw error;
        if (error) context.warn(error.message);
    }
}

/** For clusters that start a JVM from a launch script, which is logged and read by a shell. */
export function refuseJarVariables(job: Settings, context: Checker): void {
    if (!job.app || languageOf(job) !== "jvm") return;
    const refusal = (name: string, fault: string): InputError =>
        new InputError(`env.${name}`, fault, "Pass it in `conf`.");
    refuseSecrets(job, "env", context, (name) =>
        refusal(name, "is a secret, and the cluster logs the variables of a jar's executors."),
    );
    for (const [name, value] of Object.entries(job.env ?? {})) {
        if (value !== "" && !isPlainText(value))
            throw refusal(name, "holds characters that the cluster's launch script may alter.");
    }
}
