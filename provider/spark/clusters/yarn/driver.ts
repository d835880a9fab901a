import type { Context } from "../../../common/context";
import { ignoring, Unreachable, UserError } from "../../../common/errors";
import { sleep } from "../../../common/sleep";
import { openLocation } from "../../../storage";
import type { Job } from "../../job/schema";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "../../run/driver";
import { documentInStore } from "../../run/journal/sources";
import { addressOf, observationOfDriver, processDriver, processOf } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import { prepareSubmission } from "../../submit/on-host";
import { allowedMs } from "../../submit/submitted-run";
import { artifactsDir, connect, journalFolder, journalName } from "./connection";
import { ApplicationControl } from "./control";
import { executorLogsOnYarn } from "./executor-logs";
import { applicationCommand } from "./hadoop-client";
import { driverLog, driverLogReader, recentDriverLog } from "./logs";
import { ledgerOnHdfs } from "./ledger";
import { yarnRecipe } from "./recipe";
import { type Application, hasEnded, resourceManagerUrls } from "./resource-manager";
import type { YarnCluster } from "./settings";
import { sparesOnYarn } from "./spares";
import { tagOf } from "./target";
import { observationOf } from "./verdict";

/** A request that a killed spark-submit had sent has reached the ResourceManager by then. */
const SETTLE_MS = 1500;
/** How long a driver on another machine may take to show up in YARN. */
const UNSEEN_DRIVER_MS = 5 * 60_000;

export async function openYarn(job: Job<YarnCluster>, context: Context): Promise<ClusterDriver> {
    const yarn = await connect(job.cluster, context);
    const { host, resourceManager } = yarn;
    const observation = (application: Application): Observation =>
        observationOf(application, resourceManager.url);
    const control = new ApplicationControl(resourceManager, applicationCommand(job, yarn, context), context);
    const onHost = processDriver(host, context);

    /** Throws where there is none to be seen, and the site may only be hiding another user's. */
    async function applicationsOf({ id, applicationId, user }: Run): Promise<Application[]> {
        const tagged = await resourceManager.applicationsTagged(tagOf(id));
        if (tagged.length > 0) return tagged;
        if (applicationId)
            return [await resourceManager.application(applicationId)].filter((each) => each !== undefined);
        if (user === undefined || user === (await yarn.userName())) return [];
        throw new UserError(
            `The job's run was submitted by ${user}, and YARN shows you no application with the tag ${tagOf(id)}.`,
            `Have ${user} run this command.`,
        );
    }

    /** In cluster mode a run has one application. A second can only come from a runner that slept and woke. */
    async function soleApplication(run: Run): Promise<Application | undefined> {
        const [first, ...duplicates] = await applicationsOf(run);
        for (const duplicate of duplicates.filter((each) => !hasEnded(each))) await control.kill(duplicate);
        if (first && !run.seen && job.timeout && !hasEnded(first)) {
            await control.limitLifetime(first, run.startedAt + allowedMs(job, run)!);
        }
        return first;
    }

    async function observeInCluster(run: Run): Promise<Observation> {
        // The process first: once it has ended, whatever it submitted is in the answer that follows.
        const submit = run.seen ? undefined : await processOf(run, host)?.state();
        let application = await soleApplication(run);
        if (!application && submit?.phase === "running") return { state: "submitting" };
        if (!application)
            application = await sleep(SETTLE_MS, context.signal).then(() => soleApplication(run));
        if (application) return observation(application);
        if (submit?.phase !== "exited" || submit.cutShort) return { state: "absent" };
        if (submit.exitCode === 0) return { state: "lost", detail: "YARN no longer knows of it." };
        return { state: "failed", detail: `spark-submit exited with code ${submit.exitCode}.` };
    }

    /** YARN says SUCCEEDED for a client-mode driver that failed, so here it only adds to the exit code. */
    async function observeClient(run: Run): Promise<Observation> {
        const process = await processOf(run, host)?.state();
        if (!process || process.phase === "private") return observeUnseenDriver(run);
        const own = observationOfDriver(process, run);
        const applications = await applicationsOf(run).catch(ignoring(Unreachable));
        if (!applications) return own;
        const latest = applications.at(-1);
        if (!latest)
            return own.state === "running" ? { state: "waiting", detail: "the driver is starting" } : own;
        const { state, detail, killed, interrupted, ...found } = observation(latest);
        if (own.state === "absent")
            return { ...found, state: "lost", detail: "Its driver's record is gone." };
        if (own.state === "running" && state === "waiting") return { ...found, state, detail };
        if (own.state === "lost" && killed) return { ...found, ...own, interrupted: false };
        if (own.state !== "failed" || state !== "failed") return { ...found, ...own };
        const cause =
            own.killed || killed
                ? { killed: true, interrupted: false }
                : { interrupted: own.interrupted || interrupted };
        return { ...found, ...own, ...cause, detail: `${own.detail} ${detail}` };
    }

    async function observeUnseenDriver(run: Run): Promise<Observation> {
        const machine = run.location?.machine;
        const latest = (await applicationsOf(run)).at(-1);
        if (latest && !hasEnded(latest)) return observation(latest);
        if (!latest && !run.applicationId && Date.now() < run.startedAt + UNSEEN_DRIVER_MS) {
            return { state: "waiting", detail: `for its driver on ${machine}` };
        }
        const detail = `Its driver ran on ${machine}, which alone has the exit code. Cluster mode and \`via\` avoid that.`;
        return { state: "lost", applicationId: latest?.id, detail };
    }

    async function removeJournal(run: Run): Promise<void> {
        const own = journalFolder(yarn, run);
        await own.store.remove(own.path);
        if (run.journal === own.uri || !run.journal?.endsWith(`/${journalName(run)}`)) return;
        // Another user's stays.
        await openLocation(run.journal, yarn.access, context)
            .then(({ store, path }) => store.remove(path))
            .catch(ignoring(UserError));
    }

    return {
        address: addressOf(host, resourceManagerUrls(yarn.site)),
        ledger: ledgerOnHdfs(yarn, context),
        artifacts: { usualDir: artifactsDir(yarn) },
        spares: sparesOnYarn(yarn, context),
        async prepare(run, contents) {
            const recipe = await yarnRecipe(job, run, yarn, context);
            const submission = await prepareSubmission(job, run, contents, recipe, context);
            return { ...submission, user: await yarn.userName() };
        },
        observe: (run) => (run.deployMode === "cluster" ? observeInCluster(run) : observeClient(run)),

        async driverOutput(run) {
            const [application] = run.deployMode === "cluster" ? await applicationsOf(run) : [];
            if (application) return driverLog(application, yarn, context);
            return onHost.driverOutput(run);
        },

        async recentOutput(run) {
            if (run.deployMode === "client") return onHost.recentOutput(run);
            return recentDriverLog((await applicationsOf(run))[0], RECENT_BYTES, yarn);
        },

        openLog: (run) =>
            run.deployMode === "client"
                ? onHost.openLog(run)
                : driverLogReader(async () => (await applicationsOf(run))[0], yarn, context),

        executorLogs: (run) => executorLogsOnYarn(run, yarn, context),

        async document(run, name) {
            if (run.deployMode === "client") return onHost.document(run, name);
            if (!run.journal) return undefined;
            // Another user may have started the run, or `stagingDir` may have changed since.
            const own = journalFolder(yarn, run);
            const folder =
                run.journal === own.uri ? own : await openLocation(run.journal, yarn.access, context);
            return documentInStore(folder, name);
        },

        async stop(run) {
            await processOf(run, host)?.stop(context.signal);
            if (!run.seen) await sleep(SETTLE_MS, context.signal);
            async function killRemaining(): Promise<boolean> {
                const running = (await applicationsOf(run)).filter((each) => !hasEnded(each));
                for (const application of running) await control.kill(application);
                return running.length === 0;
            }
            const remedy = `Look for it with: yarn application -list -appTags ${tagOf(run.id)}`;
            await untilStopped(killRemaining, { what: "The job's application", remedy }, context);
        },

        async cleanUp(run) {
            await Promise.all([onHost.cleanUp(run), run.deployMode === "cluster" && removeJournal(run)]);
        },
    };
}
