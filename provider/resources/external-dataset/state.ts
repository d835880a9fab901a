import { isAbsolute } from "node:path";
import { type Context, isSecret } from "../../common/context";
import { portablePath } from "../../host/folders";
import { withoutSecrets } from "../../packing/access";
import { type Access, parseUri, portableAccess } from "../../storage";
import type { DataListing, DataSelection } from "../../storage/external";
import type { ExternalInputs } from "./inputs";
import { differenceOf, type Sketch } from "./sketch";
import { countOfFiles } from "../../storage/sync/meter";

/** The inputs, in a form that is the same in every checkout. */
export interface Settings {
    /** Which files are meant. */
    choice: Pick<ExternalInputs, "uri" | "include" | "exclude">;
    access: Access;
    /** For data that lies elsewhere in each checkout, its path from the project or the home folder. Else empty. */
    localPath: string;
    /** With no secret. There is none where a pattern is one. */
    selection?: DataSelection;
}

export interface StoredExternal extends Pick<DataListing, "uri" | "digest" | "fileCount"> {
    settings: Settings;
    sketch: Sketch;
}

function localPathOf({ uri, via }: ExternalInputs, { projectDir, secrets }: Context): string {
    const { scheme, path } = parseUri(uri, "uri");
    if (scheme !== "file" || via || isSecret(secrets, ["uri"])) return "";
    const portable = portablePath(projectDir, path);
    return isAbsolute(portable) ? "" : portable;
}

export function settingsOf(inputs: ExternalInputs, context: Context): Settings {
    const { uri, include, exclude } = inputs;
    const access = portableAccess(inputs, context.projectDir);
    const localPath = localPathOf(inputs, context);
    const hasSecretPattern = context.secrets.some(([input]) => input === "include" || input === "exclude");
    const selection = { include, exclude, access: withoutSecrets(access, context.secrets) };
    return {
        choice: { uri: localPath || uri, include, exclude },
        access,
        localPath,
        selection: hasSecretPattern ? undefined : selection,
    };
}

/** Such as `2 files came, 1 file went (11 files now)`. Undefined where the data is as it was. */
export function changeOf(state: StoredExternal, { digest, files }: DataListing): string | undefined {
    if (digest === state.digest) return undefined;
    const now = countOfFiles(files.length);
    const counts = Object.entries(differenceOf(state.sketch, files) ?? {}).filter(([, count]) => count > 0);
    if (counts.length > 0)
        return `${counts.map(([verb, n]) => `${countOfFiles(n)} ${verb}`).join(", ")} (${now} now)`;

    const more = files.length - state.fileCount;
    if (more === 0) return `thousands of files came, went or changed (${now} now)`;
    return `at least ${countOfFiles(Math.abs(more))} ${more > 0 ? "came" : "went"}, of thousands that differ (${now} now)`;
}

export function outputs({ uri, digest, fileCount, settings }: StoredExternal): Record<string, unknown> {
    return { uri, digest, fileCount, localPath: settings.localPath, selection: settings.selection };
}
