/** The user's conda configuration, read as conda reads it. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { z } from "zod";
import { UserError } from "../../common/errors";
import { type Layer, mergeLayers, readLayer } from "./condarc-layers";

const list = z.array(z.string()).default([]);

function booleanOf(value: string): boolean | string {
    if (/^(true|yes|on|y|1)$/i.test(value.trim())) return true;
    return /^(false|off|no?|none?|0|)$/i.test(value.trim()) ? false : value;
}

const priority = z.string().transform((value) => {
    const flag = booleanOf(value);
    return typeof flag === "string" ? flag.toLowerCase() : flag ? "flexible" : "disabled";
});

const settingsSchema = z.object({
    channels: list,
    default_channels: list,
    allowlist_channels: list,
    denylist_channels: list,
    pinned_packages: list,
    disallowed_packages: list,
    // Only conda uses it, and names a wrong form itself.
    create_default_packages: list.catch([]),
    envs_dirs: list,
    channel_alias: z.string().optional(),
    custom_channels: z.record(z.string(), z.string()).default({}),
    custom_multichannels: z.record(z.string(), list).default({}),
    mirrored_channels: z.record(z.string(), list).default({}),
    proxy_servers: z.record(z.string(), z.string().nullable()).default({}),
    ssl_verify: z.string().transform(booleanOf).optional(),
    channel_priority: priority.pipe(z.enum(["strict", "flexible", "disabled"])).optional(),
});
export type CondaSettings = z.infer<typeof settingsSchema> & {
    /** The keys that are set, would change what conda installs, and are not honoured here. */
    unheeded: string[];
};

const ALIASES: Record<string, string> = {
    channel: "channels",
    whitelist_channels: "allowlist_channels",
    disallow: "disallowed_packages",
    envs_path: "envs_dirs",
    verify_ssl: "ssl_verify",
    client_cert: "client_ssl_cert",
    virtual_packages: "override_virtual_packages",
};

/** Each counts where it is set to anything but nothing or false. */
const UNHEEDED = (
    "create_default_packages track_features subdir subdirs force_32bit use_local use_only_tar_bz2 repodata_fns " +
    "restore_free_channel migrated_channel_aliases migrated_custom_channels override_virtual_packages offline " +
    "exclude_newer client_ssl_cert channel_settings"
).split(" ");

/** What a list has between its items in a variable, if not commas. */
const SEPARATORS: Record<string, string> = {
    pinned_packages: "&",
    disallowed_packages: "&",
    envs_dirs: delimiter,
};

function filesIn(folder: string): string[] {
    const dropIns = join(folder, "condarc.d");
    const names = existsSync(dropIns) ? readdirSync(dropIns).filter((name) => /\.ya?ml$/.test(name)) : [];
    return [
        join(folder, ".condarc"),
        join(folder, "condarc"),
        ...names.sort().map((name) => join(dropIns, name)),
    ];
}

/** In conda's order: a later file wins. */
function settingsFiles(): string[] {
    const { CONDA_ROOT, CONDA_EXE, XDG_CONFIG_HOME, CONDA_PREFIX, CONDARC, HOME = homedir() } = process.env;
    const within = (...folders: (string | undefined)[]): string[] =>
        folders.flatMap((each) => (each ? filesIn(each) : []));
    return [
        ...within("/etc/conda", "/var/lib/conda", CONDA_ROOT ?? (CONDA_EXE && dirname(dirname(CONDA_EXE)))),
        ...within(
            XDG_CONFIG_HOME && join(XDG_CONFIG_HOME, "conda"),
            join(HOME, ".config/conda"),
            join(HOME, ".conda"),
        ),
        join(HOME, ".condarc"),
        ...within(CONDA_PREFIX),
        ...(CONDARC ? [CONDARC] : []),
    ].filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
}

function layerOfVariables(): Layer {
    const layer: Layer = new Map();
    const defaults = settingsSchema.parse({});
    const names = new Set([...Object.keys(settingsSchema.shape), ...UNHEEDED, ...Object.keys(ALIASES)]);
    for (const written of names) {
        const [key, text] = [ALIASES[written] ?? written, process.env[`CONDA_${written.toUpperCase()}`]];
        const usual = defaults[key as keyof typeof settingsSchema.shape];
        if (!text || (usual && !Array.isArray(usual))) continue;
        const items = text.split(SEPARATORS[key] ?? ",").map((item) => item.trim());
        layer.set(key, {
            value: usual ? [...items.filter(Boolean), ...((layer.get(key)?.value ?? []) as string[])] : text,
        });
    }
    return layer;
}

function checked(layer: Layer, source: string): Layer {
    const [issue] = settingsSchema.safeParse(mergeLayers([layer])).error?.issues ?? [];
    if (issue)
        throw new UserError(
            `${source} cannot be read: ${issue.path.join(".")} has the wrong form.`,
            "Correct the file.",
        );
    return layer;
}

const isSet = (value: unknown): boolean =>
    typeof value === "string" ? booleanOf(value) !== false : Object.keys(value ?? {}).length > 0;

export async function readCondaSettings(): Promise<CondaSettings> {
    const files = await Promise.all(
        settingsFiles().map(async (file) => checked(await readLayer(file, ALIASES), file)),
    );
    const merged = mergeLayers([...files, checked(layerOfVariables(), "A CONDA_ variable")]);
    return { ...settingsSchema.parse(merged), unheeded: UNHEEDED.filter((key) => isSet(merged[key])) };
}
