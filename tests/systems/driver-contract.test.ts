/** The drivers of Kubernetes and of pools meet the contract in the files that start those systems. */
import { driverContract } from "../contract/driver";
import { describeDrivers } from "../contract/real-drivers";

describeDrivers(driverContract);
