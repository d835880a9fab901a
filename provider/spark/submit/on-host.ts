/** A spark-submit that runs on a host: this machine, or one behind ssh. */
import { join } from "node:path";
import type { Context } from "../../common/context";
import { type Conf, formatProperties } from "../../common/properties";
import { type Host, runOrThrow } from "../../host";
import { DetachedProcess, type Launch } from "../../host/detached";
import { statePathOn } from "../../host/folders";
import type { Spark } from "../../host/spark";
import type { JobContents, LocalFile } from "../job/files";
import { type JobSettings, languageOf } from "../job/schema";
import { assemble, PROPERTIES_NAME, type Submitter } from "./assemble";
import { prepareBigdl } from "./bigdl";
import { ROOT_VARIABLE, workingPlace } from "./code";
import { archiveForNodes, environmentOn } from "./environment";
import { findExample, sparkFor } from "./installation";
import { workingFolder } from "./outputs";
import type { SubmitPlan, Target } from "./plan";
import { type Aid, type QuickStart, quickStart } from "./quick-start";
import { classesOnHost } from "./quick-start/on-host";
import { fileUri, type Placement, placeOnHost, putAll } from "./staging";
import { locationFor, type RunLocation, type Submission } from "./submission";
import { allowedMs, runIdOf, type SubmittedRun } from "./submitted-run";
import { TIME_LIMIT_VARIABLE, timeLimitOf } from "./time-limit";
import { cleanVariables } from "./variables";

/** How a kind of cluster is submitted to. */
export interface SubmitRecipe extends Pick<Submitter, "sharesFiles" | "env" | "journal" | "artifacts"> {
    /** Where spark-submit runs. */
    host: Host;
    /** For a cluster that brings its own Spark, and its own Java. */
    spark?: Spark;
    /** Cloudera's parcel, where the host's Spark is looked for too. */
    parcel?: string;
    /** `stage` adds a placement of the cluster's own to the uploads, and gives back its URI. */
    target(spark: Spark, stage: (placement: Placement) => string): Target | Promise<Target>;
    /** Where a file goes, if not on the host. */
    place?(file: LocalFile): Placement | undefined | Promise<Placement | undefined>;
    /** The path of a bundled example, where it cannot be looked for on the host. */
    example?(name: string): string;
    /** More files for the run's private folder, by name. */
    runFiles?: Record<string, string>;
    /** Put before the command when it is started. It changes no outcome, so `explain` leaves it out. */
    wrapper?: readonly string[];
    /** What lets the cluster's processes start sooner. */
    aids?: readonly Aid[];
    /** Throws for a plan that the cluster can never meet. */
    refuse?(plan: SubmitPlan): Promise<void>;
    /** Ends a submit with this process, for clusters on which the next runner cannot wait for it. */
    tethered?: boolean;
    /** Whether the command may wait for hours before it starts. */
    isQueued?: boolean;
    /** Whether the environment is unpacked on each node of a pool, and not on the host. */
    unpacksOnNodes?: boolean;
}

export interface HostSubmission extends Submission {
    location: RunLocation;
    /** What `submit` starts, less the aids to a quick start. */
    launch: Launch;
    writeRunFiles(): Promise<void>;
}

export async function prepareSubmission(
    job: JobSettings,
    run: SubmittedRun,
    contents: JobContents,
    recipe: SubmitRecipe,
    context: Context,
): Promise<HostSubmission> {
    const { host } = recipe;
    const { environment } = job;
    const placements: Placement[] = [];
    function stage(placement: Placement): string {
        placements.push(placement);
        return placement.uri;
    }

    const spark = recipe.spark ?? (await sparkFor(job, host, context, recipe.parcel));
    const location = await locationFor(run, host);
    const submit = { job, contents, recipe, folder: location.folder, stage };
    const { target, ...bigdl } = await prepareBigdl(
        { ...submit, target: await recipe.target(spark, stage) },
        context,
    );
    const isDriverHere = target.deployMode === "client";
    // BigDL's launcher runs the script on the host first, also in cluster mode.
    const startsHere = isDriverHere || job.launcher === "python";
    // Of a jar's processes only the driver has the environment, and no activator.
    const isOnNodes = environment && recipe.unpacksOnNodes && languageOf(job) !== "jvm";
    const nodeArchive = isOnNodes ? await archiveForNodes(host, environment, context) : undefined;
    if (nodeArchive) stage(nodeArchive);
    const isOnHost = environment && startsHere && !nodeArchive;
    const prefix = isOnHost ? await environmentOn(host, environment, context) : undefined;
    const process = new DetachedProcess(host, location.folder);
    const start = { id: runIdOf(run), host, scratch: process.scratchFolder, isQueued: recipe.isQueued };
    const place = contents.code && startsHere ? await workingPlace(contents.code, start, context) : undefined;
    const variables = { ...target.variables, ...(place ? { [ROOT_VARIABLE]: place.root } : {}) };
    const submitter: Submitter = {
        ...{ spark, host, prefix, nodeArchive },
        target: { ...target, variables },
        run,
        folder: location.folder,
        journal: recipe.journal ?? location.folder,
        artifacts: recipe.artifacts ?? (await statePathOn(host, "artifacts")),
        sharesFiles: recipe.sharesFiles,
        env: recipe.env,
        place: async (file) =>
            stage((await recipe.place?.(file)) ?? (await placeOnHost(host, file, context))),
        example: async (name) => fileUri(recipe.example?.(name) ?? (await findExample(name, spark, host))),
    };
    const files = [...contents.files, ...bigdl.files];
    const { plan, activator, artifacts, ...assembly } = await assemble(
        job,
        { ...contents, files },
        submitter,
        context,
    );
    const uses = [spark.home, ...(prefix ? [prefix] : []), ...placements.map(({ uri }) => uri)];
    // For `gc`: a wrapper may hold the script's path in a form that it cannot read.
    const runFiles = { ...recipe.runFiles, ...bigdl.runFiles, ...assembly.runFiles, uses: uses.join("\n") };

    const ambient = await host.variables();
    const launch: Launch = {
        command: bigdl.command(plan),
        cwd: place?.cwd ?? (await workingFolder(host, context)),
        env: {
            ...Object.fromEntries((target.withheld ?? []).map((name) => [name, undefined])),
            ...cleanVariables(ambient, { hasEnvironment: environment !== undefined }),
            ...(prefix ? { PATH: `${prefix}/bin:${ambient.PATH}` } : {}),
            ...spark.variables,
            ...plan.env,
        },
        timeoutMs: allowedMs(job, run),
        tethered: recipe.tethered && !host.via,
    };

    /** A driver on the host is told by supervise.sh. */
    function timeLimit(): Conf {
        if (!target.driverEnvPrefix || !launch.timeoutMs || languageOf(job) !== "python") return {};
        return { [target.driverEnvPrefix + TIME_LIMIT_VARIABLE]: timeLimitOf(launch.timeoutMs) };
    }

    const aids = [...(isDriverHere ? [classesOnHost(["driver"])] : []), ...(recipe.aids ?? [])];
    const quick = { job, code: contents.code, plan, host, env: launch.env, folder: location.folder, prefix };
    let aided: Promise<QuickStart> | undefined;
    const findAids = (): Promise<QuickStart> => (aided ??= quickStart(quick, aids));

    async function writeRunFiles({ conf } = plan): Promise<void> {
        const properties = { [PROPERTIES_NAME]: formatProperties({ ...conf, ...timeLimit() }) };
        for (const [name, text] of Object.entries({ ...runFiles, ...properties })) {
            const path = join(location.folder, name);
            await host.writeFile(path, text, path === activator ? 0o700 : undefined);
        }
        // Such a program has no `sparkyard_job` to make it. One that writes nothing there runs without it too.
        if (languageOf(job) !== "python" && isDriverHere && artifacts?.startsWith("file://"))
            await host.run(["mkdir", "-p", artifacts.slice("file://".length)]);
        if (place && place.cwd === place.root)
            await runOrThrow(host, ["sh", "-c", 'umask 077 && mkdir -p "$1"', "work", place.cwd]);
    }

    return {
        ...{ plan, location, launch, writeRunFiles, uses },
        environment: (prefix ?? nodeArchive) ? { prefix, activator } : undefined,
        journal: recipe.journal,
        lastsForRun: isDriverHere,
        async stage() {
            await recipe.refuse?.(plan);
            // A pool starts the driver itself, with aids for its nodes.
            await Promise.all([putAll(placements), recipe.isQueued || findAids()]);
        },
        async submit() {
            // A submit that was cut short has left its folder behind.
            if (run.deployMode === "cluster" && (await process.state()).phase !== "absent")
                await process.remove();
            const { plan: final, buildMissing } = await findAids();
            await writeRunFiles(final);
            const command = [...(recipe.wrapper ?? []), ...bigdl.command(final)];
            await process.start({ ...launch, command, env: { ...launch.env, ...final.env } });
            await buildMissing();
        },
    };
}
