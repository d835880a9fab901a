import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import type { InputPath } from "../common/context";
import { digestOf } from "../common/digest";
import { unlessMissing } from "../common/errors";
import { inProject } from "../host/folders";
import type { Options } from "./options";
import type { Refusal } from "./queued";

/** What the SDK or the plugin adds to every resource's inputs, because Pulumi does not tell it to a dynamic provider. */
export interface Identity extends Options {
    urn: string;
    organization: string;
    secrets: InputPath[];
    /** Set where the program spells names otherwise than the schema. */
    language?: "python";
    /** The inputs that have no value although this is no preview. The engine drops those without a word. */
    missing?: string[];
    /** Set where an input uses a queued job in a way that cannot work. */
    refusal?: Refusal;
    /** Added by `check`, whose answer the engine stores even for a resource that is unchanged. */
    note?: object;
}

/** The organization of every stack in a self-managed backend. */
export const SELF_MANAGED = "organization";

export function namesIn(urn: string): { name: string; stack: string } {
    const [stack = "", project, , ...name] = urn.replace(/^urn:pulumi:/, "").split("::");
    return { name: name.join("::"), stack: `${project}/${stack}` };
}

/** The backend's URL, from the places where the Pulumi CLI looks for it. */
async function backendUrl(projectDir: string): Promise<string> {
    const { PULUMI_BACKEND_URL, PULUMI_CREDENTIALS_PATH, PULUMI_HOME, PULUMI_ROOT_DIRECTORY } = process.env;
    if (PULUMI_BACKEND_URL) return PULUMI_BACKEND_URL;
    const read = async (...path: string[]): Promise<string> =>
        (await unlessMissing(readFile(join(...path), "utf8"))) ?? "{}";
    const { parse } = await import("yaml");
    const project = parse(await read(PULUMI_ROOT_DIRECTORY ?? projectDir, "Pulumi.yaml"));
    const home = PULUMI_CREDENTIALS_PATH || PULUMI_HOME || join(homedir(), ".pulumi");
    return project?.backend?.url ?? JSON.parse(await read(home, "credentials.json")).current ?? "";
}

/** These say how to reach a backend, and may differ from runner to runner. Any other says which one it is. */
const OF_THE_WAY_IN =
    /^(profile|region|awssdk|disable_?(ssl|https)|s3ForcePathStyle|use_path_style|hostname_immutable|dualstack|fips|accelerate|no_tmp_dir|create_dir|access_id|private_key_path|user|password|ssl\w+)$/i;

/** A backend's URL in the one spelling that all of its users arrive at. */
export function backendName(url: string, projectDir: string): string {
    const [, base = "", query] = /^([^?]*?)\/*(?:\?(.*))?$/s.exec(url)!;
    const settings = new URLSearchParams(
        [...new URLSearchParams(query)].filter(([key]) => !OF_THE_WAY_IN.test(key)),
    );
    settings.sort();
    const place = base.startsWith("file://")
        ? inProject(projectDir, base.slice("file://".length))
        : base.replace(/\/\/[^/]*@/, "//");
    return settings.size > 0 ? `${place}?${settings}` : place;
}

/**
 * What a resource's ids descend from. A runner that follows a crashed one arrives at the same with no state to go
 * by. Self-managed backends may hold stacks of the same name, so there the backend counts too.
 */
export async function baseIdOf({ urn, organization }: Identity, projectDir: string): Promise<string> {
    const backend =
        organization === SELF_MANAGED ? backendName(await backendUrl(projectDir), projectDir) : "";
    return digestOf([backend, organization, urn]).slice(0, 20);
}
