import { expect, test } from "@jest/globals";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { typeErrors } from "../support/compile";
import { writeFiles } from "../testbed/project";
import { pythonTool } from "../testbed/python-tools";
import { repository, scratch } from "../testbed/run";

const read = (file: string) => readFileSync(join(repository, file), "utf8");

const filesIn = (folder: string, ending: RegExp) =>
    readdirSync(join(repository, folder), { recursive: true, encoding: "utf8" })
        .filter((name) => ending.test(name))
        .map((name) => join(folder, name));

const pages = [
    ...readdirSync(repository).filter((name) => name.endsWith(".md")),
    ...filesIn("docs", /\.md$/),
];

/** The code blocks of one language, each with the line of its page on which its fence stands. */
const blocksOf = (language: string) =>
    pages.flatMap((page) =>
        [...read(page).matchAll(new RegExp(`^ *\`\`\`(?:${language})\n([^]*?)^ *\`\`\``, "gm"))].map(
            ({ 1: code, index }) => ({ page, code, line: read(page).slice(0, index).split("\n").length }),
        ),
    );

test("every TypeScript block compiles, with `yard` and `pulumi` in scope", async () => {
    const blocks = blocksOf("ts|typescript").map(({ page, code, line }) => {
        const imports = Object.entries({ yard: "pulumi-sparkyard", pulumi: "@pulumi/pulumi" })
            .filter(([name]) => !code.includes(`import * as ${name} `))
            .map(([name, module]) => `import * as ${name} from "${module}";`);
        // Padded, so that the compiler's line numbers are those of the page.
        return [`${page}-${line}`, imports.join(" ") + "\n".repeat(line) + code];
    });
    expect(blocks.length).toBeGreaterThan(0);
    expect(await typeErrors(Object.fromEntries(blocks))).toEqual([]);
});

test("every Python block passes mypy --strict, with `yard` and `pulumi` in scope", async () => {
    const imports = "import pulumi, pulumi_sparkyard as yard";
    const blocks = blocksOf("py|python").map(({ page, code, line }) => [
        `${page.replace(/\W/g, "_")}_${line}.py`,
        imports + "\n".repeat(line) + code,
    ]);
    // Its error shows that mypy has found the package, and has not taken it for untyped.
    const misspelt = `${imports}\nyard.SparkJob("train", pyFiles=["model"])\n`;
    const folder = scratch("manual");
    writeFiles(folder, { ...Object.fromEntries(blocks), "misspelt.py": misspelt });
    const { stdout } = await localHost.run(
        [
            await pythonTool("mypy"),
            `--config-file=${join(repository, "pyproject.toml")}`,
            "--ignore-missing-imports",
            ".",
        ],
        { cwd: folder, env: { MYPYPATH: join(repository, "sdk/python") } },
    );
    expect(blocks.length).toBeGreaterThan(15);
    expect(stdout.split("\n").filter((line) => line.includes("error:"))).toEqual([
        expect.stringMatching(/^misspelt\.py:2: error: Unexpected keyword argument "pyFiles"/),
    ]);
});

test("the reference, the schema and the Python package are current: if not, run `npm run generate`", async () => {
    const command = [process.execPath, "-r", "tsx/cjs", "scripts/generate/main.ts", "--check"];
    expect(await runOrThrow(localHost, command, { cwd: repository })).toBe("");
});

test("every link inside the repository leads to a file, and to a heading in it", () => {
    const anchorsIn = (page: string) =>
        [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
            title
                .toLowerCase()
                .replace(/[^\w -]/g, "")
                .replaceAll(" ", "-"),
        );
    const broken = pages.flatMap((page) =>
        [
            ...read(page)
                .replace(/```[^]*?```/g, "")
                .matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g),
        ].flatMap(([link, path, anchor]) => {
            const target = path ? join(dirname(page), path) : page;
            const isSound =
                existsSync(join(repository, target)) && (!anchor || anchorsIn(target).includes(anchor));
            return isSound ? [] : [`${page}: ${link}`];
        }),
    );
    expect(broken).toEqual([]);
});

test("each message that troubleshooting quotes is in the source", () => {
    const sources = filesIn("provider", /\.(ts|py|sh)$/).map(read);
    const quoted = [...read("docs/troubleshooting.md").matchAll(/^- `(.*?)`:/gm)].map(
        ([, message]) => message,
    );
    const isIn = (source: string, message: string) =>
        message.split("…").every((part) => source.includes(part.trim()));
    expect(quoted).toHaveLength(read("docs/troubleshooting.md").match(/^- /gm)!.length);
    expect(quoted.filter((message) => !sources.some((source) => isIn(source, message)))).toEqual([]);
});
