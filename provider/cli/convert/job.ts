/** From a submit command to a SparkJob, and to the CondaArchive that it ships. */
import { posix } from "node:path";
import { parseSize } from "../../common/units";
import { type ClusterChoice, clusterChoiceOf, type Work } from "./cluster";
import type { Draft, Resource } from "./draft";
import { hasHole, HOLE, hole } from "./holes";
import { timeoutOf } from "./launchers";
import { neighboursOf } from "./neighbours";
import { parseSubmit, Properties } from "./options";
import { refuseWhatPreviewWould } from "./preflight";
import { holdsSecret, isSecretName } from "./secrets";
import type { Submission } from "./shell";
import { PROJECT, within } from "./shell/printing";
import { asEntries, asOneWord } from "./single";
import { sparkHomeOf } from "./spark-home";
import { type Fields, numberOf, Reference, type Value } from "./values";

export interface JobOptions {
    /** `bigdl-submit` and its older name add BigDL's jars and properties. */
    bigdl?: boolean;
    /** The program is the name of one of Spark's examples. */
    example?: boolean;
    /** In place of what --master says. */
    placement?: ClusterChoice;
    after: Resource[];
}

const EXECUTOR_PYTHON = [
    "spark.pyspark.python",
    "spark.executorEnv.PYSPARK_PYTHON",
    "spark.yarn.appMasterEnv.PYSPARK_PYTHON",
];
const DRIVER_PYTHON = ["spark.pyspark.driver.python", "spark.yarn.appMasterEnv.PYSPARK_DRIVER_PYTHON"];
/** These set up the machine that submits, and would be wrong on an executor. */
const OF_THE_MACHINE =
    /^(PATH|PYTHONPATH|LD_LIBRARY_PATH|KUBECONFIG|(JAVA|HADOOP|YARN|AWS|CONDA)_\w+|KRB5\w+)$/;

/** The archive that a Python setting points into becomes the job's environment, and is taken from `archives`. */
function packedEnvironment(
    { properties, draft, line, placed }: Work,
    archives: string[],
): Fields | undefined {
    const folders = EXECUTOR_PYTHON.map(
        (key) => /^(?:\.\/)?([^/]+)\/bin\/python[\d.]*$/.exec(properties.get(key) ?? "")?.[1],
    );
    for (const [at, entry] of archives.entries()) {
        const [archive = "", alias = posix.basename(archive)] = entry.split("#");
        if (!folders.includes(alias) || !(/\.(tar\.gz|tgz)$/.test(archive) || archive.endsWith(HOLE)))
            continue;
        archives.splice(at, 1);
        const replaced = [...EXECUTOR_PYTHON, ...DRIVER_PYTHON].filter((key) => properties.delete(key));
        draft.note(
            line,
            `\`environment\` gives the driver and the executors their Python, in place of ${replaced.join(" and ")}.`,
        );
        draft.note(
            0,
            'With `file: "environment.yml"` in place of `archive`, the environment is built and packed for you.',
        );
        if (alias !== "environment")
            draft.note(line, `The archive is unpacked as environment, not as ${alias}.`);
        return { archive: placed(archive) };
    }
    return undefined;
}

function environmentOf(work: Work, archives: string[], submission: Submission, options: JobOptions): Value {
    const { properties, variables, draft, line } = work;
    for (const [name, key] of [
        ["PYSPARK_PYTHON", "spark.pyspark.python"],
        ["PYSPARK_DRIVER_PYTHON", "spark.pyspark.driver.python"],
    ] as const) {
        const python = variables.take(name);
        if (python && !properties.has(key)) properties.set(key, python);
    }
    let source = packedEnvironment(work, archives);
    if (!source && options.bigdl) {
        const active =
            submission.environment ?? draft.setting("condaEnv", "the conda environment that has BigDL");
        source = active.includes("/") ? { prefix: active } : { envName: active };
        draft.note(line, "BigDL comes from the job's `environment`, so the one that was active is packed.");
    }
    return source && new Reference(draft.share("CondaArchive", "env", source, submission));
}

/** Sizes that Spark reads and the typed inputs do not, such as a bare number, stay in `conf`. */
function sizesOf({ properties }: Work, who: "executor" | "driver"): Fields {
    const take = (name: string, fits: (value: string) => boolean): string | undefined => {
        const value = properties.get(`spark.${who}.${name}`) ?? "";
        return hasHole(value) || fits(value) ? properties.take(`spark.${who}.${name}`) : undefined;
    };
    const count = (name: string): Value => numberOf(take(name, (value) => /^[1-9]\d*$/.test(value)));
    const size = (name: string): Value => take(name, (value) => Boolean(parseSize(value)));
    return {
        count: who === "executor" ? count("instances") : undefined,
        cores: count("cores"),
        memory: size("memory"),
        memoryOverhead: size("memoryOverhead"),
    };
}

const isInKnownFolder = (value: string): boolean =>
    [PROJECT, hole("variable", "HOME")].some((folder) => value.startsWith(folder));

/** A credential goes into the stack's encrypted configuration, not into the program's text. */
function guarded(draft: Draft, key: string, value: string): string {
    if (!holdsSecret(key, value) || isInKnownFolder(value) || draft.isSecret(value)) return value;
    return draft.setting(key.split(".").slice(-3).join("."), `the value of ${key}`, true);
}

function variablesOf(
    { variables, properties, draft, line }: Work,
    command: Submission,
    { inCluster, isJar }: { inCluster: boolean; isJar: boolean },
): Fields {
    const env: Fields = {};
    for (const [name, value] of variables) {
        const leaveOut = (reason: string): void =>
            draft.note(line, `The variable ${name} is left out: ${reason}.`);
        if (/^(PY)?SPARK_/.test(name))
            leaveOut(
                command.expanded.has(name)
                    ? "it is filled in where the script uses it"
                    : "use the Spark property for it, in `conf`",
            );
        else if (OF_THE_MACHINE.test(name)) leaveOut("export it where Pulumi runs");
        // A jar's variables are written into launch scripts, which not every value survives.
        else if (isJar && command.expanded.has(name))
            leaveOut("it is filled in where the script uses it. If the program reads it, add it to `env`");
        else if (inCluster) leaveOut("it never reached a driver in cluster mode. In `env` it would");
        else env[name] = guarded(draft, name, asOneWord(value, draft, command));
    }
    // As a property, Spark would write it into a launch script.
    for (const key of [...properties.keys()].filter(isSecretName)) {
        const name = /^spark\.(?:executorEnv|yarn\.appMasterEnv)\.(\w+)$/.exec(key)?.[1];
        if (name) env[name] = guarded(draft, name, properties.take(key)!);
    }
    return env;
}

/** The value of an option such as --api-key is a credential too. */
function argumentsOf({ draft }: Work, args: string[]): string[] {
    return args.map((argument, at) => {
        const [, option, value] = /^--([\w-]+)=(.*)$/s.exec(argument) ?? [];
        const name = option ?? /^--([\w-]+)$/.exec(args[at - 1] ?? "")?.[1];
        if (!name || (!option && argument.startsWith("-"))) return argument;
        return (option ? `--${option}=` : "") + guarded(draft, name.replaceAll("-", "_"), value ?? argument);
    });
}

function jobName(app: string, mainClass = ""): string {
    const name = mainClass.split(".").at(-1) || posix.basename(app).replace(/(-\d.*)?\.\w+$/, "");
    return hasHole(name) || !/^[A-Za-z]/.test(name) ? "job" : name;
}

/** Gives a path of a command that starts in `folder` as seen from the project. */
const placedFrom =
    (folder: string) =>
    (path: string): string => {
        if (folder === PROJECT || /^\w+:|^\//.test(path) || path.startsWith(HOLE)) return path;
        const whole = within(folder, path);
        return whole === PROJECT ? "." : whole.replace(new RegExp(`^${PROJECT}/`), "");
    };

/** The modules beside a script, which a driver on this machine would have found. */
function modulesBeside({ draft, line }: Work, app: string, given: string[]): string[] {
    if (!app.endsWith(".py") || /^\w+:/.test(app)) return [];
    const found = neighboursOf(app);
    if (!found)
        draft.note(
            line,
            `${app} cannot be read from here. If it imports modules that lie beside it, add them to \`pyFiles\`.`,
        );
    const names = given.map((path) => posix.basename(path));
    const added = (found ?? []).filter((path) => !names.includes(posix.basename(path)));
    if (added.length > 0) draft.note(line, `\`pyFiles\` also has what ${app} imports from its own folder.`);
    return added;
}

/** `command.words` are the launcher, and then the arguments of spark-submit. */
export function addJob(command: Submission, draft: Draft, options: JobOptions): Resource {
    const { line, words, folder } = command;
    const { properties, extraPropertiesFiles, app, args } = parseSubmit(words.slice(1), draft, command);
    const placed = placedFrom(folder);
    const variables = new Properties(command.variables);
    const work = { line, draft, properties, variables, placed };
    const sparkHome = sparkHomeOf(work, asOneWord(words[0]!, draft, command));
    const givenFile = properties.take("--properties-file");
    const propertiesFile = givenFile && placed(givenFile);
    const home = typeof sparkHome === "string" && !sparkHome.endsWith("-submit") ? sparkHome : undefined;
    const places = { propertiesFile, home, confDir: variables.get("SPARK_CONF_DIR") };
    const { cluster, inCluster, job } = options.placement ?? clusterChoiceOf(work, places);
    if (folder !== PROJECT && !inCluster)
        draft.note(
            line,
            `The driver does not start in ${placed(".")}. Check the relative paths among its arguments.`,
        );
    const archives = properties.takeList("spark.archives");
    if (archives.length === 0 && properties.has("spark.yarn.dist.archives")) {
        archives.push(...properties.takeList("spark.yarn.dist.archives"));
    }
    const mainClass = properties.take("--class");
    if (propertiesFile)
        draft.note(line, "The site's spark-defaults.conf now applies too, under the properties file.");
    if (propertiesFile?.endsWith("/spark-bigdl.conf")) {
        draft.note(
            0,
            "`bigdl: { assembly: folder }` can stand for BigDL's properties file, zip and class paths.",
        );
    }
    for (const key of options.placement ? ["spark.master", "spark.submit.deployMode"] : []) {
        if (properties.take(key)) draft.note(line, `${key} is left out: the pool decides it.`);
    }
    if (properties.take("--proxy-user"))
        draft.note(line, "--proxy-user is left out: only clusters.yarn() has it.");

    const entriesOf = (entries: string[]): string[] => entries.map((entry) => asEntries(entry, draft));
    const pathsOf = (entries: string[]): string[] => entriesOf(entries.map(placed));
    const pyFiles = pathsOf(properties.takeList("spark.submit.pyFiles"));
    const isJar = options.example || mainClass !== undefined || app.endsWith(".jar");
    const inputs: Fields = {
        cluster,
        environment: environmentOf(work, archives, command, options),
        bigdl: options.bigdl ? { from: "environment" } : undefined,
        sparkHome,
        name: properties.take("spark.app.name"),
        ...(options.example
            ? { example: app.replace("org.apache.spark.examples.", "") }
            : { app: placed(app) }),
        mainClass: app.endsWith(".py") ? undefined : mainClass,
        args: argumentsOf(work, args),
        pyFiles: [
            ...pyFiles,
            ...(inCluster || options.example ? [] : modulesBeside(work, placed(app), pyFiles)),
        ],
        jars: pathsOf(properties.takeList("spark.jars")),
        files: pathsOf(properties.takeList("spark.files")),
        archives: pathsOf(archives),
        packages: entriesOf(properties.takeList("spark.jars.packages")),
        excludePackages: entriesOf(properties.takeList("spark.jars.excludes")),
        repositories: entriesOf(properties.takeList("spark.jars.repositories")),
        executors: sizesOf(work, "executor"),
        driver: sizesOf(work, "driver"),
        propertiesFiles: [...(propertiesFile ? [propertiesFile] : []), ...extraPropertiesFiles.map(placed)],
        env: variablesOf(work, command, { inCluster, isJar }),
        conf: Object.fromEntries([...properties].map(([key, value]) => [key, guarded(draft, key, value)])),
        timeout: timeoutOf(command, line),
        ...job,
    };
    refuseWhatPreviewWould(inputs, draft, line);
    return draft.add("SparkJob", jobName(app, mainClass), inputs, command, options.after);
}
