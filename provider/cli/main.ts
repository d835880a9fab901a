#!/usr/bin/env node
/** The `sparkyard` command. Each subcommand is loaded only when it runs, which keeps `--help` quick. */
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { packageVersion } from "../common/package";
import { EXIT, LANGUAGES, type Options, report } from "./output";

// What follows `--` belongs to another program, and none of it is an option of ours.
const argv = process.argv.slice(2);
const dashes = argv.includes("--") ? argv.indexOf("--") : argv.length;
const passedOn = argv.slice(dashes + 1);

const program = new Command("sparkyard")
    .description("Moves Spark jobs into Pulumi, and looks into those that are there.")
    .version(packageVersion(), "-v, --version", "print the version")
    .option("-s, --stack <name>", "the Pulumi stack (default: the selected one)")
    .option("-C, --cwd <folder>", "run as if started in this folder")
    .option("--json", "print JSON")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see how to use it.")
    .exitOverride()
    .addHelpText("after", "\nExit codes: 0 fine, 1 failed, 2 wrong usage, 3 a system could not be asked.");

let exitCode = 0;

/** An action that gets the subcommand's first argument, all options and all arguments, and gives the exit code. */
function action(run: (argument: string, options: Options, all: string[]) => Promise<number>) {
    return async function (this: Command): Promise<void> {
        const options = this.optsWithGlobals<Options>();
        if (passedOn.length > 0 && !this.usage().includes("-- ")) this.error("error: nothing may follow --");
        if (options.cwd) process.chdir(options.cwd);
        exitCode = await run(this.args[0] ?? "", options, this.args);
    };
}

const languageOption = (): Option =>
    new Option(
        "-l, --language <name>",
        "the program's language (default: python if installed by pip, else typescript)",
    ).choices(LANGUAGES);

function positiveCount(text: string): number {
    if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
    return Number(text);
}

const RUN = "a run's id, its application's id, a job for its latest run, or a run's URI or path";

/** A command that takes a run's URI, and so may have no job whose settings lead to the store. */
const storeCommand = (name: string): Command =>
    program
        .command(name)
        .option("--via <host>", "the ssh host through which to reach the run's files")
        .option(
            "--storage <setting=value>",
            "another storage setting, such as user=ann or s3.endpoint=URL; may be repeated",
            (setting, earlier: string[] = []) => [...earlier, setting],
        );

program
    .command("init")
    .description("write a small project that runs on this machine")
    .argument("[folder]", "where to write it (default: here)")
    .addOption(languageOption())
    .action(action(async (folder, options) => (await import("./init")).init(folder || ".", options)));

program
    .command("convert")
    .description("print the Pulumi program for a submit command or script")
    .usage("[options] <script> | -- <command...>")
    .argument("[script]", "a shell script, or - for standard input; it is never run")
    .addOption(languageOption())
    .action(action(async (file, options) => (await import("./convert")).convert(file, passedOn, options)));

program
    .command("doctor")
    .description("check Java, Python, Spark, and each cluster and store")
    .action(action(async (_, options) => (await import("./doctor")).doctor(options)));

program
    .command("status")
    .description("show where each resource stands now")
    .argument("[name]", "one resource (default: all)")
    .action(action(async (name, options) => (await import("./status")).status(name, options)));

program
    .command("logs")
    .description("print the output of a job's driver or executors, or a pool's log")
    .argument("<name>", "a job or a pool")
    .option("-f, --follow", "keep printing until it ends")
    .option("--executor <id>", "the executor with this id in Spark (default: the driver)")
    .addOption(
        new Option("--all", "the driver and every executor, with a label on each line").conflicts("executor"),
    )
    .option("--run <id>", "a run from the history, with all its launches (default: the latest launch)")
    .action(action(async (name, options) => (await import("./logs/index")).logs(name, options)));

program
    .command("history")
    .description("show the runs of jobs, with what they were made from and what came of them")
    .argument("[names...]", "jobs, or patterns such as 'trial-*' (default: all)")
    .option("--last <count>", "only so many of each job's latest runs", positiveCount)
    .option("--sort <metric>", "order the runs by a result or a logged value, lowest first")
    .option("--descending", "highest or newest first")
    .addOption(new Option("--markdown", "print a Markdown table").conflicts("html"))
    .option("--html <file>", "write a page with the table and the curves")
    .action(action(async (_, options, names) => (await import("./history")).history(names, options)));

storeCommand("show")
    .description("print the record of a run")
    .argument("<run>", RUN)
    .action(action(async (run, options) => (await import("./record/show")).show(run, options)));

storeCommand("diff")
    .description("show what differed between two runs")
    .argument("<a>", RUN)
    .argument("<b>", "another")
    .action(action(async (a, options, [, b]) => (await import("./record/diff")).diff(a, b!, options)));

storeCommand("checkout")
    .description("write a project that makes a run again")
    .argument("<run>", RUN)
    .argument("<folder>", "a new or empty folder")
    .addOption(languageOption())
    .action(
        action(async (run, options, [, folder]) =>
            (await import("./record/checkout")).checkout(run, folder!, options),
        ),
    );

storeCommand("get")
    .description("download what a job's run has saved")
    .argument("<name>", "a job, or the URI or path of a run or of one of its artifacts")
    .argument("[file]", "one saved file or folder (default: all)")
    .option("--run <id>", "a run from the history (default: the latest that succeeded)")
    .option("-o, --output <folder>", "where to put the files", ".")
    .option("--force", "overwrite files that are there")
    .action(action(async (name, options, [, file]) => (await import("./get")).get(name, file, options)));

program
    .command("explain")
    .description("print a job's spark-submit command, a pool's job script, or an ExternalDataset's files")
    .argument("<name>", "a job, a pool or an ExternalDataset")
    .action(action(async (name, options) => (await import("./explain")).explain(name, options)));

program
    .command("exec")
    .description("run a command, or a shell, with a job's or pool's Spark")
    .usage("[options] <name> [-- <command...>]")
    .argument("<name>", "a job or a pool")
    .action(action(async (name, options) => (await import("./exec")).exec(name, passedOn, options)));

program
    .command("gc")
    .description("free cached and staged files that have not been used lately")
    .option("--older-than <age>", "such as 12h or 7d; at least 1h", "30d")
    .option("-n, --dry-run", "only list what would go")
    .option("--local", "only this machine's cache, without asking the stack")
    .option("--runs [folder]", "free old runs instead, in the jobs' artifactsDir or in this one")
    .option("-y, --yes", "with --runs, do not ask first")
    .action(action(async (_, options) => (await import("./gc")).gc(options)));

program
    .command("link")
    .description("tell Pulumi where the plugin for Python and YAML programs is")
    .action(action(async (_, options) => (await import("./link")).link(options)));

// A reader such as `head` may leave early.
process.stdout.on("error", () => process.exit(EXIT.fine));

void program
    .parseAsync(argv.slice(0, dashes), { from: "user" })
    .catch((error: unknown) => {
        if (error instanceof CommanderError) exitCode = error.exitCode === 0 ? EXIT.fine : EXIT.usage;
        else exitCode = report(error);
    })
    // Connections that are kept alive would hold the process.
    .then(() => process.stdout.write("", () => process.stderr.write("", () => process.exit(exitCode))));
