/** The rules that keep the code in shape hold, and can be broken. */
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { typeErrors } from "../support/compile";
import { type Files, writeFiles } from "../testbed/project";
import { repository, scratch } from "../testbed/run";

test("each Args interface takes what its schema takes, and each input has a row", async () => {
    expect(await typeErrors({ inputs: `import "${repository}/tests/types/inputs";` })).toEqual([]);
});

/** The linter's complaints about a tree of these files alone, each as "rule: from → to". */
async function complaintsAbout(files: Files): Promise<string[]> {
    const folder = scratch("imports");
    writeFiles(folder, { "sdk/index.ts": "", ...files });
    for (const name of ["package.json", ".dependency-cruiser.cjs"])
        cpSync(join(repository, name), join(folder, name));
    symlinkSync(join(repository, "node_modules"), join(folder, "node_modules"));
    const { exitCode, stdout } = await localHost.run(["npm", "run", "lint:imports"], { cwd: folder });
    const complaints = [...stdout.replace(/→\s+/g, "→ ").matchAll(/error (\w+: \S+ → \S+)/g)].map(
        ([, line]) => line!,
    );
    expect(exitCode === 0).toBe(complaints.length === 0);
    return complaints.sort();
}

test("the linter enforces the order that the architecture page draws, between every two folders", async () => {
    const page = readFileSync(join(repository, "docs/architecture.md"), "utf8");
    const order = [...page.matchAll(/^\| `((?:sdk|provider)\/\S*)`/gm)].map(([, folder]) => folder!);
    expect(order).toHaveLength(14);
    const importsOfAll = (from: string) =>
        order.map((to) => `import "${"../".repeat(from.split("/").length - 1)}${to}leaf";`).join("\n");
    const files = order.flatMap((folder) => [
        [`${folder}leaf.ts`, ""],
        [`${folder}user.ts`, importsOfAll(folder)],
    ]);
    const upwards = order.flatMap((from, at) =>
        order.slice(0, at).map((to) => `order: ${from}user.ts → ${to}leaf.ts`),
    );
    expect(await complaintsAbout(Object.fromEntries(files))).toEqual(upwards.sort());
});

test("it refuses circles, also of types and lazy imports, and ways around ClusterKind", async () => {
    const complaints = await complaintsAbout({
        "provider/host/a.ts": 'import type { B } from "./b"; export type A = B;',
        "provider/host/b.ts": 'export type B = 1; void import("./a");',
        "provider/spark/clusters/yarn/index.ts": "",
        "provider/spark/clusters/local/index.ts": 'import "../yarn";',
        "provider/cli/gc.ts": 'import "../spark/clusters/yarn"; import "../spark/loose";',
        "provider/spark/loose.ts": "",
        "provider/storage/index.ts": 'import "@pulumi/pulumi";',
    });
    expect(complaints.map((line) => line.split(":")[0])).toEqual([
        "circle",
        "homeless",
        "kinds",
        "pulumi",
        "siblings",
    ]);
});
