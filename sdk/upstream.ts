/** What a job takes from the resources behind its inputs. */
import * as pulumi from "@pulumi/pulumi";
import { unwatchedTrigger } from "../provider/pulumi/options";
import { HdfsDataset } from "./hdfs-dataset";
import { knownValue, objectsIn, resourcesBehind } from "./inputs";
import { SparkyardResource } from "./resource";

type Mark = pulumi.Output<string>;

const isOurs = (value: unknown): value is SparkyardResource => value instanceof SparkyardResource;

/** The output that identifies the work of a dataset, an archive or a job. */
function markOf(resource: SparkyardResource): Mark | undefined {
    const { runId, digest } = resource as { runId?: Mark; digest?: Mark };
    return runId ?? digest;
}

/** None where an earlier release stored the resource. A preview shows a missing output as unknown. */
async function revisionOf(resource: SparkyardResource): Promise<Mark[]> {
    // These outputs are not for programs, so no class declares them.
    const { stateVersion, revision } = resource as unknown as Record<"stateVersion" | "revision", Mark>;
    const isMissing = (await knownValue(stateVersion)) !== undefined && !(await knownValue(revision));
    return isMissing ? [] : [revision];
}

/** What identifies the work of the resources that the inputs were computed from, and of those that they hold. */
export async function upstreamOf(inputs: object, ignoreChanges: string[] = []): Promise<Mark[]> {
    const marked = (await resourcesBehind(inputs)).filter(isOurs).filter(markOf);
    const heeded = Object.entries(inputs).filter(([input]) => !ignoreChanges.includes(input));
    const held = new Set((await objectsIn(heeded)).filter(isOurs));
    const revisions = [...held].filter((resource) => !marked.includes(resource)).map(revisionOf);
    return [...marked.map((resource) => markOf(resource)!), ...(await Promise.all(revisions)).flat()];
}

/** For each dataset behind the inputs: its URI, and its destination as the program wrote it. */
export async function datasetsOf(inputs: object): Promise<pulumi.Input<string>[][] | undefined> {
    const datasets = (await resourcesBehind(inputs)).filter((resource) => resource instanceof HdfsDataset);
    return datasets.length > 0 ? datasets.map(({ uri, writtenAs }) => [uri, writtenAs]) : undefined;
}

/** Pulumi sends another package's resource as its id, and a Date, a Map or a Set as an empty object. */
export async function warnOfUnwatched(triggers: unknown, job: pulumi.Resource): Promise<void> {
    for (const each of await objectsIn(triggers)) {
        if (pulumi.Resource.isInstance(each) && !isOurs(each)) {
            const name = String(await knownValue(each.urn))
                .split("::")
                .at(-1);
            await pulumi.log.warn(unwatchedTrigger(`the resource "${name}"`), job);
        } else if ([Date, Map, Set].some((type) => each instanceof type)) {
            await pulumi.log.warn(unwatchedTrigger(`a ${each.constructor.name}`), job);
        }
    }
}
