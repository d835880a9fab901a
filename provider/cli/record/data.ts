/** Whether the data that a run read is still as it was. */
import { existsSync } from "node:fs";
import { causeOf, isExpected } from "../../common/errors";
import { MASK } from "../../common/secrets";
import { inProject } from "../../host/folders";
import { jobSettings } from "../../spark/job/schema";
import { isIntact, takeInventory } from "../../spark/run/folder/inventory";
import { readOutcome } from "../../spark/run/folder/outcome";
import { type Access, accessSchema, type Location, openLocation } from "../../storage";
import { ACCESS_PATHS } from "../../storage/access";
import { listData, NoData } from "../../storage/external";
import { inspectDataset } from "../../storage/sync/drift";
import { readHeader } from "../../storage/sync/manifest";
import type { Options } from "../output";
import { type FoundRun, givenAccess, PATIENCE } from "./find";
import type { RunRecord } from "./read";

type Data = RunRecord["data"][number];

interface Finding {
    /** "unknown": its store could not be asked, or has nothing to compare with. */
    state: "unchanged" | "changed" | "gone" | "unknown";
    detail?: string;
}

export type DataState = Pick<Data, "kind" | "uri"> & Finding;

async function ofDataset(location: Location, digest = ""): Promise<Finding> {
    const header = await readHeader(location.store, location.path);
    if (header && header.digest !== digest)
        return { state: "changed", detail: "it has been synced to other content" };
    const condition = await inspectDataset(location, header?.owner ?? "", { digest, attributes: {} });
    if (condition.gone) return { state: "gone" };
    return condition.damage ? { state: "changed", detail: condition.damage } : { state: "unchanged" };
}

async function ofJob(folder: Location): Promise<Finding> {
    const { artifacts, inventory } = (await readOutcome(folder)) ?? {};
    if (!artifacts || !inventory) {
        if (!(await folder.store.stat(folder.path))) return { state: "gone" };
        return { state: "unknown", detail: "that run has no record of its files" };
    }
    if (await isIntact(folder, artifacts, inventory)) return { state: "unchanged" };
    const isThere = await takeInventory(folder, artifacts, { withContent: false });
    return isThere ? { state: "changed" } : { state: "gone", detail: "an artifact is missing" };
}

async function ofExternal(data: Data, { context }: FoundRun, options: Options): Promise<Finding> {
    const selection = jobSettings.shape.data.safeParse([data]).data?.[0]?.selection;
    if (data.selection && !selection) return { state: "unknown", detail: "its settings cannot be read" };
    const access: Access = { ...selection?.access };
    // Where these have gone with the old checkout, the usual environment decides.
    for (const key of ACCESS_PATHS)
        if (access[key] && !access.via && !existsSync(inProject(context.projectDir, access[key])))
            delete access[key];
    try {
        const now = await listData(
            data.uri!,
            { ...selection, access: { ...access, ...givenAccess(options) } },
            context,
            PATIENCE,
        );
        return now.digest === data.digest
            ? { state: "unchanged" }
            : { state: "changed", detail: `it now has ${now.fileCount} files` };
    } catch (error) {
        if (error instanceof NoData) return { state: "gone" };
        throw error;
    }
}

export function checkData(
    { data, recorded }: RunRecord,
    found: FoundRun,
    options: Options,
): Promise<DataState[]> {
    // A job's disk is that of its host.
    const via = accessSchema.shape.via.safeParse(recorded?.job.cluster.via).data;
    async function look(each: Data): Promise<Finding> {
        const { kind, uri, digest } = each;
        if (!uri) return { state: "unknown", detail: "the record names no files of it" };
        if (`${uri}${digest}`.includes(MASK)) return { state: "unknown", detail: "it is a secret" };
        if (kind === "ExternalDataset") return ofExternal(each, found, options);
        const access = { ...(uri.startsWith("file:") && { via }), ...found.access };
        const location = await openLocation(uri, access, found.context, {
            input: "data",
            patience: PATIENCE,
        });
        return kind === "SparkJob" ? ofJob(location) : ofDataset(location, digest);
    }
    function unasked(error: unknown): Finding {
        if (!isExpected(error)) throw error;
        const cause = causeOf(error);
        return { state: "unknown", detail: `it could not be asked: ${cause}` };
    }
    return Promise.all(
        data.map(async (each) => ({ kind: each.kind, uri: each.uri, ...(await look(each).catch(unasked)) })),
    );
}
