/** The forms in which a plan reaches Spark. Pure. */
import type { Conf } from "../../common/properties";
import { PROPERTY_OF_OPTION, propertyInPlaceOf, type SubmitOption } from "./options";
import type { SubmitPlan } from "./plan";

const optionsOf = ({ master, deployMode, options }: SubmitPlan): [string, string | true][] =>
    Object.entries({ "--master": master, "--deploy-mode": deployMode, ...options });

/** What follows `spark-submit`, on a host or in a pod. */
export function argumentsOf(plan: SubmitPlan): string[] {
    return [
        ...optionsOf(plan).flatMap(([option, value]) => (value === true ? [option] : [option, value])),
        ...Object.entries(plan.paddedConf).flatMap(([key, value]) => ["--conf", `${key}=${value}`]),
        ...["--properties-file", plan.propertiesFile, plan.app, ...plan.args],
    ];
}

export const commandOf = (plan: SubmitPlan): string[] => [
    `${plan.sparkHome}/bin/spark-submit`,
    ...argumentsOf(plan),
];

/** The position of the application in the command. */
export const appIndexOf = (plan: SubmitPlan): number => commandOf({ ...plan, args: [] }).length - 1;

/** Properties alone, for a Spark that something else starts. */
export function asProperties(plan: SubmitPlan): Conf {
    const fromOptions = optionsOf(plan)
        .filter(([option]) => option in PROPERTY_OF_OPTION)
        .map(([option, value]) => [propertyInPlaceOf(option as SubmitOption, plan), `${value}`] as const);
    return { ...plan.conf, ...Object.fromEntries(fromOptions) };
}
