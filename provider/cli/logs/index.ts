/** `sparkyard logs`: what a job's driver and executors have printed, or a pool's log. */
import { UserError } from "../../common/errors";
import { fileSource, logReader } from "../../host/log-reader";
import { findAllocation, observe } from "../../pool";
import type { Run } from "../../spark/run/record";
import { showLogs, ShownLog } from "./follow";
import { latestLaunch, launchesOfRun } from "./launches";
import { LaunchLogs, NoExecutor, NoLog } from "./of-launch";
import { Printer } from "./printer";
import { EXIT, type Options, tell, UsageError } from "../output";
import { promptly } from "../promptly";
import { isJob, type JobResource, poolFor, type PoolResource } from "../runs";
import { findJobOrPool } from "../stack";

/** All users of a machine share its scheduler. */
const POOL_PAUSE_MS = 5000;

/** That run may have printed secrets which this stack does not know, and so could not mask. */
function tellOfReuse(name: string, { id, applicationId, folder }: NonNullable<Run["reuses"]>): number {
    const application = applicationId ? `, whose application was ${applicationId}` : "";
    tell(`${name} has no output of its own: it reuses the run ${id}${application}.`);
    tell(`See \`sparkyard show ${folder.uri}\`.`);
    return EXIT.fine;
}

async function jobLogs(resource: JobResource, options: Options, printer: Printer): Promise<number> {
    const { session, launches } = await (options.run === undefined
        ? latestLaunch(resource, options)
        : launchesOfRun(resource, options.run));
    const { reuses } = launches[0]!.run;
    if (reuses) return tellOfReuse(resource.name, reuses);
    if (launches.length === 1) return new LaunchLogs(session, launches[0]!, options, {}, printer).show();

    const lacking: UserError[] = [];
    let exitCode = EXIT.fine;
    for (const [at, launch] of launches.entries()) {
        const { id, applicationId } = launch.run;
        await printer.heading(`launch ${at + 1} of ${launches.length}: ${applicationId ?? id}`);
        // Only the last has a verdict to wait for.
        const own = { ...options, follow: options.follow && launch === launches.at(-1) };
        try {
            exitCode =
                (await new LaunchLogs(session, launch, own, { launch: id }, printer).show()) || exitCode;
        } catch (error) {
            if (!(error instanceof NoLog || error instanceof NoExecutor)) throw error;
            if (lacking.push(error) === launches.length) throw error;
            resource.context.warn(`Launch ${at + 1}: ${error.message}`);
        }
    }
    return exitCode;
}

async function poolLog(resource: PoolResource, options: Options, printer: Printer): Promise<number> {
    if (options.all || options.executor !== undefined || options.run !== undefined) {
        const remedy = "Name one of the jobs that run on it.";
        throw new UsageError(
            `${resource.name} is a pool, and --executor, --all and --run are for jobs.`,
            remedy,
        );
    }
    const pool = poolFor(resource);
    const allocation = (await promptly(findAllocation(pool))) ?? resource.state?.allocation;
    if (!allocation) throw new UserError(`${resource.name} has no allocation yet.`, "Try again in a moment.");
    resource.context.info(`The daemons' logs are in ${allocation.folder}/logs.`);
    const log = new ShownLog(
        logReader(fileSource(pool.host, `${allocation.folder}/logs/pool.log`)),
        {},
        printer,
    );
    const look = async (): Promise<number | undefined> => {
        const { state, reason } = await observe(pool, allocation);
        if (state !== "ended") return undefined;
        return reason === "failed" ? EXIT.failed : EXIT.fine;
    };
    const logs = { list: async () => [log], look: options.follow ? look : undefined, pauseMs: POOL_PAUSE_MS };
    return showLogs(logs, resource.context);
}

export async function logs(name: string, options: Options): Promise<number> {
    const resource = await findJobOrPool(name, options);
    const printer = new Printer(options.json ?? false);
    return isJob(resource)
        ? jobLogs(resource, options, printer)
        : poolLog(resource as PoolResource, options, printer);
}
