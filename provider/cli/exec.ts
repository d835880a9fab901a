/** Runs a user's command in the place of a job's driver, or on a pool's master. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { constants } from "node:os";
import { packagePath } from "../common/package";
import { type Conf, confOf, formatProperties } from "../common/properties";
import { type Host, hostFor, runOrThrow, type Variables } from "../host";
import { commandLine, exportLines, quote } from "../host/shell";
import { sshCommand } from "../host/ssh-connection";
import { enterPool, type Visit } from "../pool";
import { withSecretVariables } from "../resources/spark-job/secret-variables";
import { inspect } from "../resources/spark-job/state";
import { openSession, upkeepOf } from "../spark/clusters";
import { type LocalFile, MODULE_NAME } from "../spark/job/files";
import { newRun } from "../spark/run/record";
import { activated } from "../spark/submit/activation";
import { CODE_NAME, ROOT_VARIABLE, UNPACKING_PATH } from "../spark/submit/code";
import type { HostSubmission } from "../spark/submit/on-host";
import { DRIVER_VARIABLE } from "../spark/submit/job-module";
import { asProperties } from "../spark/submit/render";
import { placeOnHost } from "../spark/submit/staging";
import { locationFor, type Submission } from "../spark/submit/submission";
import { cleanVariables } from "../spark/submit/variables";
import type { Options } from "./output";
import { isJob, jobOf, type JobResource, poolFor, type PoolResource } from "./runs";
import { findJobOrPool } from "./stack";

const EXECUTOR_PATH = "spark.executorEnv.PYTHONPATH";

/** What the command is to find around it. */
interface Surroundings {
    host: Host;
    /** A private folder on `host`, which goes when the command has ended. */
    folder: string;
    variables: Variables;
    conf: Conf;
    environment?: Submission["environment"];
    /** The host's file of the job's `code`, and a folder for it that goes too. */
    code?: { archive: string; root: string };
    /** Where it starts on this machine, if not in the caller's folder. */
    cwd?: string;
    /** Where the command is to run on another node than `host`: what gets it there. */
    enter?(command: string[], terminal: boolean): Promise<Visit>;
    /** Removes what the cluster holds for the command. */
    cleanUp?(): Promise<void>;
}

async function aroundJob(resource: JobResource): Promise<Surroundings> {
    const [whole, context] = withSecretVariables(
        jobOf(resource),
        resource.state?.secretVariables,
        resource.context,
    );
    // The job less what belongs to its own program. A driver that someone types at has to be on this side.
    const { args, resultFile, launcher, ...stored } = whole;
    const job = {
        ...stored,
        bigdl: stored.bigdl ?? (launcher === "python" ? {} : undefined),
        cluster: { ...stored.cluster, deployMode: "client" as const },
    };
    const { driver } = await openSession(job, context);
    const { contents, fingerprint } = await inspect(job, context);
    const run = newRun(fingerprint);
    const submission = await driver.prepare(run, contents);
    await submission.stage();

    const { plan, location, environment } = submission;
    const { launch, writeRunFiles }: Partial<HostSubmission> = submission;
    await writeRunFiles?.();
    const conf = asProperties(plan);
    const { enter } = await upkeepOf(job.cluster);
    // Only such a node knows its master and its Spark, and it has set both by the time these are read.
    const { SPARK_HOME, ...planned } = plan.env;
    if (enter) delete conf["spark.master"];
    const hasEnvironment = job.environment !== undefined;
    const host = hostFor(job.cluster.via);
    const file = contents.files.find((each): each is LocalFile => each.role === "code");
    const code = file && {
        archive: (await placeOnHost(host, file, context)).path,
        root: plan.env[ROOT_VARIABLE]!,
    };
    if (code) {
        const entries = [UNPACKING_PATH, `${code.root}/${UNPACKING_PATH}`, conf[EXECUTOR_PATH]];
        conf[EXECUTOR_PATH] = entries.filter(Boolean).join(":");
    }
    conf[`spark.executorEnv.${DRIVER_VARIABLE}`] = run.id;
    return {
        ...{ conf, host, environment, code, folder: location!.folder },
        // The root of `code` may lie above the Pulumi project.
        cwd: process.cwd() === context.projectDir ? contents.code?.root : undefined,
        enter: enter && ((command, terminal) => enter(stored.cluster, command, terminal, context)),
        variables: {
            ...(launch?.env ?? {
                ...cleanVariables({ PYTHONPATH: "", PYTHONHOME: "" }, { hasEnvironment }),
                ...planned,
            }),
            ...job.env,
            // What is run by hand is no run of the job, so `sparkyard_job` only prints.
            [DRIVER_VARIABLE]: run.id,
            // A Spark that Python starts reads these, and not the properties.
            ...confOf({
                PYSPARK_PYTHON: conf["spark.pyspark.python"],
                PYSPARK_DRIVER_PYTHON: conf["spark.pyspark.driver.python"],
                HADOOP_PROXY_USER: plan.options["--proxy-user"],
            }),
        },
        cleanUp: () => driver.cleanUp({ ...run, location }),
    };
}

async function aroundPool(resource: PoolResource): Promise<Surroundings> {
    const pool = poolFor(resource);
    const { folder } = await locationFor(newRun({}), pool.host);
    return {
        ...{ folder, host: pool.host, variables: {}, conf: {} },
        enter: (command, terminal) => enterPool(pool, command, terminal, resource.context),
    };
}

/** Spark puts a job's modules into the path only once it has started, and scripts import this one first. */
function linesForModule(folder: string): string[] {
    const [module, modules] = [quote(`${folder}/${MODULE_NAME}`), quote(`${folder}/modules`)];
    const link = `mkdir ${modules} && ln -s ${module} ${modules}`;
    return [`[ -f ${module} ] && ${link} && export PYTHONPATH=${modules}:"$PYTHONPATH"`];
}

/** The first Python that starts unpacks the code, beside the link. */
function linesForCode({ archive, root }: NonNullable<Surroundings["code"]>): string[] {
    return [
        `mkdir -p ${quote(root)} && ln -s ${quote(archive)} ${quote(`${root}/${CODE_NAME}`)} || exit`,
        `export PYTHONPATH=${quote(`${root}/${UNPACKING_PATH}`)}:"$PYTHONPATH"`,
    ];
}

async function writeScripts(
    { host, folder, variables, conf, environment, code, cwd = process.cwd() }: Surroundings,
    command: string[],
): Promise<string[]> {
    const program = command.length > 0 ? commandLine(command) : '"${SHELL:-sh}"';
    const start = [
        ...(environment?.prefix ? [`export PATH=${quote(`${environment.prefix}/bin`)}:"$PATH"`] : []),
        ...linesForModule(folder),
        ...(code ? linesForCode(code) : []),
        host.via ? "cd" : `cd ${quote(cwd)} || cd`,
        `exec ${commandLine(activated(environment?.activator, []))} ${program}\n`,
    ];
    await host.writeFile(`${folder}/variables.sh`, `${exportLines(variables).join("\n")}\n`);
    await host.writeFile(`${folder}/job.properties`, formatProperties(conf));
    await host.writeFile(`${folder}/command.sh`, start.join("\n"));
    await host.writeFile(`${folder}/enter.sh`, await readFile(packagePath("provider/cli/enter.sh")));
    return ["sh", `${folder}/enter.sh`];
}

/** Runs a command with this terminal, and gives its exit code. */
async function runAttached([program, ...args]: string[]): Promise<number> {
    const child = spawn(program!, args, { stdio: "inherit" });
    // Its input ends with this process, even at a SIGKILL, and then it hangs up on the command.
    const guard = spawn("sh", ["-c", 'read -r _; kill -HUP "$0"', String(child.pid)], {
        stdio: ["pipe", "ignore", "ignore"],
        detached: true,
    });
    // Ctrl-C reaches the command by itself, and a shell or a notebook server may go on after it.
    process.on("SIGINT", () => {});
    for (const signal of ["SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
    const ended = once(child, "exit").finally(() => guard.kill());
    const [code, signal] = (await ended) as [number | null, NodeJS.Signals];
    return code ?? 128 + constants.signals[signal];
}

export async function exec(name: string, command: string[], options: Options): Promise<number> {
    const resource = await findJobOrPool(name, options);
    const surroundings = await (isJob(resource) ? aroundJob(resource) : aroundPool(resource as PoolResource));
    const { host, folder, code, enter } = surroundings;
    const terminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
    const done = new AbortController();
    try {
        const script = await writeScripts(surroundings, command);
        const visit = await enter?.(script, terminal);
        void visit?.watch(done.signal);
        const start = visit?.command ?? script;
        if (!host.via) return await runAttached(start);
        // A login shell, for the PATH on which the scheduler and Java are.
        await host.writeFile(`${folder}/start.sh`, `exec ${commandLine(start)}\n`);
        const remote = commandLine(["bash", "-l", `${folder}/start.sh`]);
        return await runAttached([...sshCommand(host.via, [terminal ? "-t" : "-T"]), remote]);
    } finally {
        done.abort();
        await runOrThrow(host, ["rm", "-rf", folder, ...(code ? [code.root] : [])]);
        await surroundings.cleanUp?.();
    }
}
