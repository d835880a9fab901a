/** The plugin and the command as a package that needs no `npm install`. */
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { build, type Metafile } from "esbuild";
import manifest from "../../package.json";

export const ROOT = resolve(__dirname, "../..");

export type Files = Record<string, Uint8Array | string>;

/** Each lies three folders deep, as `packagePath` expects of the code that calls it. */
const PROGRAMS = {
    "dist/provider/pulumi/plugin": "./scripts/wheel/start.ts",
    "dist/provider/pulumi/plugin-bundle": "./provider/pulumi/plugin/main.ts",
    "dist/provider/cli/main": "./provider/cli/main.ts",
};
const WORKER = { "dist/provider/packing/packer/worker": "./provider/packing/packer/worker.ts" };

/** These are large, and stay apart so that only a stack that uses them waits for Node to read them. */
const HEAVY = [
    ...Object.keys(manifest.dependencies).filter((name) => /^@aws-sdk\/|^yaml$/.test(name)),
    "@kubernetes/client-node/dist/config.js",
];

const fileOf = (module: string): string =>
    `node_modules/${module.endsWith(".js") ? module.slice(0, -".js".length) : `${module}/index`}`;

/** The history page's library is copied as it is. It has the second built in. */
const CHARTS = "node_modules/chart.js";
const COPIED = [CHARTS, "node_modules/@kurkle/color"];

async function bundle(entryPoints: Record<string, string>, external: string[]): Promise<[Files, Metafile]> {
    const { outputFiles, metafile } = await build({
        absWorkingDir: ROOT,
        entryPoints,
        // `debug` uses this if it is installed. Without it, pip's build and a checkout's give the same wheel.
        external: [...external, "supports-color"],
        outdir: ".",
        write: false,
        metafile: true,
        bundle: true,
        platform: "node",
        format: "cjs",
        target: "node22",
        supported: { "dynamic-import": false },
        minifyWhitespace: true,
        minifySyntax: true,
        lineLimit: 200,
        legalComments: "none",
        logLevel: "error",
    });
    return [
        Object.fromEntries(outputFiles.map(({ path, contents }) => [relative(ROOT, path), contents])),
        metafile,
    ];
}

/** esbuild also leaves out any file inside a library that it is told to leave out. The wheel would lack it. */
function assertWhole({ outputs }: Metafile): void {
    const imports = Object.values(outputs).flatMap((output) => output.imports.map(({ path }) => path));
    const missing = imports.find((path) => HEAVY.some((name) => path.startsWith(`${name}/`)));
    if (missing) throw new Error(`${missing} would be missing from the wheel. Add it to HEAVY.`);
}

/** The licence of each library that went into a bundle. */
function noticesFor(metafiles: Metafile[]): string {
    const sources = [...metafiles.flatMap(({ inputs }) => Object.keys(inputs)), ...COPIED];
    const folders = new Set(
        sources.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
    );
    const notices = [...folders].sort().map((folder) => {
        const read = (name: string): string => readFileSync(join(ROOT, folder, name), "utf8").trim();
        const { name, version, license } = JSON.parse(read("package.json")) as Record<string, string>;
        const texts = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
        return [`${name} ${version} (${license})`, ...texts.map(read)].join("\n\n");
    });
    return `${notices.join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}

/** The files under `folder` whose names match, by their path from `base`. */
export function filesIn(base: string, folder: string, pattern: RegExp): Files {
    const names = readdirSync(join(ROOT, base, folder), { recursive: true, encoding: "utf8" });
    const paths = names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
    return Object.fromEntries(paths.sort().map((path) => [path, readFileSync(join(ROOT, base, path))]));
}

export async function bundledPackage(): Promise<{ files: Files; notices: string }> {
    const libraries = Object.fromEntries(HEAVY.map((name) => [fileOf(name), name]));
    const bundles = await Promise.all([bundle({ ...PROGRAMS, ...WORKER }, HEAVY), bundle(libraries, [])]);
    assertWhole(bundles[0][1]);
    const { name, version, type, peerDependencies, devDependencies } = manifest;
    const files = {
        "package.json": JSON.stringify({ name, version, type, peerDependencies, devDependencies }),
        ...filesIn(".", "provider", /\.(css|java|js|json|py|sh)$/),
        ...filesIn(".", "sdk/python/sparkyard_job", /\.py$/),
        ...filesIn(".", `${CHARTS}/dist`, /^chart\.umd\.min\.js$/),
        [`${CHARTS}/package.json`]: JSON.stringify({ main: "dist/chart.umd.min.js" }),
        ...Object.fromEntries(bundles.flatMap(([outputs]) => Object.entries(outputs))),
    };
    return { files, notices: noticesFor(bundles.map(([, metafile]) => metafile)) };
}
