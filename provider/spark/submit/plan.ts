/** From a job to the plan of its submit. Pure: it reads no file and asks no cluster. */
import type { InputPath } from "../../common/context";
import { isFirstCredentialName } from "../../common/credentials";
import { type Conf, confOf } from "../../common/properties";
import { EXPANDED_BY_YARN } from "../job/checks";
import type { PlacedFile, Role } from "../job/files";
import { confOfInputs } from "../job/inputs";
import { type DeployMode, type JobSettings, languageOf, paddedConf } from "../job/schema";
import { secretKeys, secretUris } from "../job/secrets";
import { impliedConf } from "../job/sizing";
import type { Carried } from "./entry";
import { type Lists, optionForScript, routeLists } from "./lists";
import type { SubmitOptions } from "./options";
import { redactionOf } from "./redaction";

/** What a cluster adds to a submit. */
export interface Target {
    master: string;
    deployMode: DeployMode;
    /** More options of spark-submit. */
    options?: SubmitOptions;
    /** Properties that override the site's, and that the job may override. */
    defaults?: Conf;
    /** Has the last word on the properties. */
    finish?(conf: Conf): Conf;
    /** Variables for spark-submit itself. */
    variables?: Record<string, string>;
    /** The host's variables that spark-submit is not to get. */
    withheld?: string[];
    /** In cluster mode, the start of the properties that set the driver's variables. */
    driverEnvPrefix?: string;
    /** In cluster mode, whether the driver gets the variables of spark-submit, as one in client mode does. */
    driverInherits?: boolean;
    /** Whether the driver reads its properties from a file once more, which trims them. */
    trimsAgain?: boolean;
    /** Set where the driver cannot be sent a file of ours. */
    takesNoEntry?: boolean;
}

/** Whether Spark runs in the driver's own process. */
export const isLocalSpark = ({ master }: Target): boolean => /^local(\[|$)/.test(master);

export interface PlanInput {
    job: JobSettings;
    /** The resource's name. */
    name: string;
    secrets: readonly InputPath[];
    target: Target;
    sparkHome: string;
    /** The site's spark-defaults.conf, which a properties file of ours would otherwise suppress. */
    siteConf: Conf;
    /** From `propertiesFiles`. */
    fileConf: Conf;
    files: readonly PlacedFile[];
    /** The variables of the driver and the executors. */
    env: Record<string, string>;
    /** Those of the driver alone. */
    driverEnv?: Record<string, string>;
    /** What the "entry" file carries, where there is one. */
    carried?: Carried;
    python?: { driver: string; executors: string };
    /** What keeps each task to its own GPUs; see gpus/index.ts. */
    gpuConf?: Conf;
    /** Where `conf` is going to be written. */
    propertiesFile: string;
}

/** A submit as data; see render.ts. Only `conf` and `env` may hold a secret. */
export interface SubmitPlan {
    sparkHome: string;
    master: string;
    deployMode: DeployMode;
    options: SubmitOptions;
    /** The properties that go by `--conf`. */
    paddedConf: Conf;
    /** The private file that holds `conf`. */
    propertiesFile: string;
    conf: Conf;
    /** The URI of what Spark starts: the job's program, or the entry script. */
    app: string;
    args: string[];
    /** Variables for spark-submit. */
    env: Record<string, string>;
}

function prefixed(prefix: string, variables: Record<string, string>): Conf {
    return Object.fromEntries(Object.entries(variables).map(([name, value]) => [prefix + name, value]));
}

/** The variables that Spark itself has to pass on. Those that only a driver on this side can keep private stay out. */
function openVariables({ job, env, carried, secrets }: PlanInput): Record<string, string> {
    const hidden = [
        ...Object.keys(carried?.env ?? {}),
        ...secretKeys(job, "env", secrets, isFirstCredentialName),
    ];
    return Object.fromEntries(Object.entries(env).filter(([name]) => !hidden.includes(name)));
}

function planConf(input: PlanInput): Conf {
    const { job, target, python } = input;
    const variables = openVariables(input);
    const isFixed = job.executors?.count !== undefined && !job.executors.dynamic;
    const chosen = {
        // A site may turn dynamic allocation on, as EMR does, and then a count would be no limit.
        ...(isFixed ? { "spark.dynamicAllocation.enabled": "false" } : {}),
        ...input.fileConf,
        ...confOf({
            "spark.pyspark.python": python?.executors,
            "spark.pyspark.driver.python": python?.driver,
        }),
        ...prefixed("spark.executorEnv.", variables),
        ...(target.driverEnvPrefix
            ? prefixed(target.driverEnvPrefix, { ...variables, ...input.driverEnv })
            : {}),
        ...confOfInputs(job),
        ...job.conf,
        ...input.gpuConf,
    };
    const conf: Conf = { ...input.siteConf, "spark.app.name": input.name, ...target.defaults, ...chosen };
    Object.assign(conf, redactionOf(input.job, input.secrets, conf));
    const complete = { ...impliedConf(conf), ...conf };
    return target.finish?.(complete) ?? complete;
}

/** Gives a jar's properties that need an option, since a file would lose their ends, and amends `conf`. */
function carryPadded({ job, secrets, target }: PlanInput, conf: Conf): Conf {
    const secret = secretKeys(job, "conf", secrets);
    const padded = Object.entries(paddedConf(job)).filter(
        ([key, value]) => !secret.includes(key) && conf[key] === value,
    );
    if (!target.trimsAgain) return Object.fromEntries(padded);
    const javaOptions = "spark.driver.extraJavaOptions";
    // The rest arrive trimmed: Java options mean the same so, and YARN would alter the others.
    for (const [key, value] of padded.filter(
        ([each, text]) => !/JavaOptions$/.test(each) && !EXPANDED_BY_YARN.test(text),
    )) {
        delete conf[key];
        conf[javaOptions] =
            `${conf[javaOptions] ?? ""} "-D${key}=${value.replaceAll('"', '\\"')}"`.trimStart();
    }
    return {};
}

export function planSubmit(input: PlanInput): SubmitPlan {
    const { job, target, files, carried } = input;
    const conf = planConf(input);
    const uris = (...roles: Role[]): string[] =>
        files
            .filter(({ role }) => roles.includes(role))
            .map(({ uri, alias }) => (alias ? `${uri}#${encodeURIComponent(alias)}` : uri));
    const lists: Lists = {
        "--py-files": uris("pyFiles"),
        "--jars": uris("jars"),
        "--files": uris("files"),
        "--archives": uris("environment", "archives"),
        "--packages": job.packages ?? [],
        "--exclude-packages": job.excludePackages ?? [],
    };
    for (const script of carried ? uris("app") : []) {
        const option = optionForScript(script, target);
        if (option) lists[option]!.unshift(script);
    }
    for (const archive of uris("code")) lists[optionForScript(archive, target) ?? "--files"]!.push(archive);

    const exampleClass =
        languageOf(job) === "jvm" && job.example && `org.apache.spark.examples.${job.example}`;
    const mainClass = job.mainClass ?? exampleClass;
    const options: SubmitOptions = {
        ...target.options,
        ...(mainClass ? { "--class": mainClass } : {}),
        ...routeLists(lists, conf, target, secretUris(job, input.secrets)),
    };
    const [app, ...args] = carried ? uris("entry") : [...uris("app"), ...(job.args ?? [])];
    const forDriverHere = Object.entries(input.env).filter(([name]) => !(name in (carried?.env ?? {})));
    return {
        sparkHome: input.sparkHome,
        master: target.master,
        deployMode: target.deployMode,
        options,
        paddedConf: languageOf(job) === "jvm" ? carryPadded(input, conf) : {},
        propertiesFile: input.propertiesFile,
        conf,
        app: app!,
        args,
        env: {
            SPARK_HOME: input.sparkHome,
            ...target.variables,
            ...(target.deployMode === "client" || target.driverInherits
                ? { ...Object.fromEntries(forDriverHere), ...input.driverEnv }
                : {}),
        },
    };
}
