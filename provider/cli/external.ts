/** What `status`, `doctor` and `explain` say of an ExternalDataset. Each lists it afresh. */
import { UserError } from "../common/errors";
import type { HealthCheck } from "../common/health";
import { look } from "../resources/external-dataset/look";
import { changeOf, type StoredExternal } from "../resources/external-dataset/state";
import { type DataListing, NoData } from "../storage/external";
import { countOfFiles } from "../storage/sync/meter";
import { EXIT, mask, type Options, print, printJson } from "./output";
import type { Resource } from "./stack";

async function listingOf({ name, state, context }: Resource): Promise<DataListing> {
    if (!state) throw new UserError(`"${name}" has not been listed yet.`, "Run `pulumi up` first.");
    const { choice, access } = (state as StoredExternal).settings;
    const answer = await look({ ...choice, ...access }, { ...context, status: () => {} }, true);
    if (answer instanceof UserError) throw answer;
    return answer;
}

export async function externalStatus(
    resource: Resource,
): Promise<{ state: string; id?: string; url?: string; detail?: string }> {
    const state = resource.state as StoredExternal | undefined;
    if (!state) return { state: "preparing" };
    const known = { id: state.digest.slice(0, 12), url: mask(state.uri) };
    try {
        const detail = changeOf(state, await listingOf(resource));
        return { state: detail ? "changed" : "unchanged", ...known, detail };
    } catch (error) {
        if (!(error instanceof NoData)) throw error;
        return { state: "lost", ...known, detail: error.message };
    }
}

export function externalCheck(resource: Resource): HealthCheck {
    async function run(): Promise<string> {
        const { uri, fileCount } = await listingOf(resource);
        return `${countOfFiles(fileCount)} at ${uri}`;
    }
    return { name: `Data of ${resource.name}`, run };
}

export async function explainExternal(resource: Resource, { json }: Options): Promise<number> {
    const listing = await listingOf(resource);
    const { digest, fileCount } = listing;
    const [uri, files] = [mask(listing.uri), listing.files.map(({ name }) => mask(name))];
    const change = changeOf(resource.state as StoredExternal, listing);
    const heading = [
        `# ${countOfFiles(fileCount)} at ${uri}`,
        `# Since the last up: ${change ?? "no change"}`,
    ];
    if (json) printJson({ uri, digest, change, files });
    else print([...heading, ...files].join("\n"));
    return EXIT.fine;
}
