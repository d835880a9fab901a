#!/bin/sh
# Runs command.sh from this script's folder with Spark set up as variables.sh and job.properties say. See exec.ts.
folder=$(dirname "$0")
. "$folder/variables.sh"
sparkyard_command=$(cat "$folder/command.sh")
# They may hold secrets, and a client that is killed does not remove this folder.
rm -f "$folder/variables.sh" "$folder/command.sh"

# The site's configuration, with the job's properties after its own: whatever starts Spark reads it.
site=${SPARK_CONF_DIR:-$SPARK_HOME/conf}
mkdir -m 700 "$folder/conf" || exit
for file in "$site"/*; do
    [ -e "$file" ] && [ "${file##*/}" != spark-defaults.conf ] && ln -s "$file" "$folder/conf/"
done
{ cat "$site/spark-defaults.conf" 2>/dev/null; echo; cat "$folder/job.properties"; } >"$folder/conf/spark-defaults.conf"
export SPARK_CONF_DIR="$folder/conf"

for library in "$SPARK_HOME"/python/lib/*.zip; do
    [ -e "$library" ] && PYTHONPATH=$library${PYTHONPATH:+:$PYTHONPATH}
done
export PYTHONPATH PATH="$SPARK_HOME/bin:$PATH"

eval "$sparkyard_command"
