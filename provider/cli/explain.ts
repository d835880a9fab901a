import { isCredentialName } from "../common/credentials";
import { type Conf, formatProperties } from "../common/properties";
import { MASK } from "../common/secrets";
import { exportLines, quote } from "../host/shell";
import { plan } from "../pool";
import { Comparison } from "../resources/spark-job/changes";
import { inspect } from "../resources/spark-job/state";
import { secretKeys } from "../spark/job/secrets";
import { newRun } from "../spark/run/record";
import type { HostSubmission } from "../spark/submit/on-host";
import { commandOf } from "../spark/submit/render";
import { explainExternal } from "./external";
import { EXIT, mask, type Options, print, printJson } from "./output";
import { promptly } from "./promptly";
import { isJob, type JobResource, latestRun, poolFor, type PoolResource, sessionFor } from "./runs";
import { findOne } from "./stack";

interface Explanation {
    /** The ssh host that the command runs on. */
    via?: string;
    env: Conf;
    command: string[];
    conf: Conf;
    /** What the program gets, also where an entry script carries it in place of the command line. */
    args: string[];
}

/** Masked by name too, since a secret may be too short to look for. */
function masked(values: Conf, secretNames: string[] = []): Conf {
    const isSecret = (key: string): boolean => isCredentialName(key) || secretNames.includes(key);
    const entries = Object.entries(values).map(([key, value]) => [key, isSecret(key) ? MASK : mask(value)]);
    return Object.fromEntries(entries.sort(([a], [b]) => (a! < b! ? -1 : 1))) as Conf;
}

async function explainJob(resource: JobResource): Promise<Explanation> {
    const session = await promptly(sessionFor(resource));
    const { job, driver, context } = session;
    const inspection = await inspect(job, context);
    const { contents, fingerprint } = inspection;
    const run = (await promptly(latestRun(resource, session))) ?? newRun(fingerprint, job.cluster.deployMode);
    const changed = new Comparison(inspection, resource.state, context).changedSince(run);
    if (changed.length > 0)
        context.warn(`Changed since the last run, and shown as it is now: ${changed.join(", ")}.`);

    const { plan: submit, launch }: Partial<HostSubmission> = await driver.prepare(run, contents);
    const secret = (input: "args" | "conf" | "env"): string[] => secretKeys(job, input, context.secrets);
    return {
        via: job.cluster.via,
        env: masked(submit.env, secret("env")),
        command: (launch?.command ?? commandOf(submit)).map(mask),
        conf: masked(submit.conf, secret("conf")),
        args: (job.args ?? []).map((argument, at) =>
            secret("args").includes(`${at}`) ? MASK : mask(argument),
        ),
    };
}

const commented = (text: string): string => text.trimEnd().replace(/^/gm, "#   ");

/** As a shell script, with each option on a line of its own. */
function scriptOf({ via, env, command, conf, args }: Explanation): string {
    const words = command.map((word, at) => {
        const continues =
            at === 0 ||
            (command[at - 1]!.startsWith("--") &&
                !word.startsWith("--") &&
                command[at - 1] !== "--supervise");
        return (at === 0 ? "" : continues ? " " : " \\\n    ") + quote(word);
    });
    const isCarried = args.length > 0 && command.slice(-args.length).join("\0") !== args.join("\0");
    return [
        ...(via ? [`# On ${via}:`] : []),
        ...exportLines(env),
        words.join(""),
        ...(isCarried
            ? [
                  "",
                  "# The entry script hands the program these arguments:",
                  commented(args.map(quote).join(" ")),
              ]
            : []),
        "",
        "# The properties file holds:",
        commented(formatProperties(conf)),
    ].join("\n");
}

export async function explain(name: string, options: Options): Promise<number> {
    const resource = await findOne(name, ["SparkJob", "GpuWorkerPool", "ExternalDataset"], options);
    if (resource.kind === "ExternalDataset") return explainExternal(resource, options);
    if (isJob(resource)) {
        const explanation = await explainJob(resource);
        if (options.json) printJson(explanation);
        else print(scriptOf(explanation));
        return EXIT.fine;
    }
    const planned = plan(poolFor(resource as PoolResource).settings);
    const [script, conf] = [mask(planned.script), masked(planned.conf)];
    if (options.json) printJson({ script, conf });
    else print(`${script}\n# Spark's properties:\n${commented(formatProperties(conf))}`);
    return EXIT.fine;
}
