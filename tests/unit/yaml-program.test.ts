/** What the plugin reads from a YAML program's own file. */
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const PROGRAM = `name: tests
runtime: yaml
resources:
  job: {type: "sparkyard:SparkJob", properties: {args: [9223372036854775807]}}
  theirs: {type: "sparkyard:HdfsDataset", get: {id: a}}
`;

const start = process.cwd();
afterEach(() => process.chdir(start));

test.each([
    ["UTF-8", PROGRAM],
    ["a BOM and CRLF", `\uFEFF${PROGRAM.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\uFEFF${PROGRAM}`, "utf16le")],
])("with %s, a number keeps its digits and `get` is refused", async (_, content) => {
    const folder = scratch("yaml");
    writeFiles(folder, { "Pulumi.yaml": content });
    process.chdir(folder);
    // The module reads the program once.
    jest.resetModules();
    const { withExactNumbers, yamlResource } = await import("../../provider/pulumi/plugin/yaml-program");
    const job = await yamlResource("sparkyard:index:SparkJob", "job");
    expect(withExactNumbers({ args: [2 ** 63] }, job)).toEqual({ args: ["9223372036854775807"] });
    await expect(yamlResource("sparkyard:index:HdfsDataset", "theirs")).rejects.toThrow(/^get: .* cannot be/);
});
