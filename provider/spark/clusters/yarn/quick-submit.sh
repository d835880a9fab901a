#!/usr/bin/env bash
# Usage: quick-submit.sh TOOLS COMMAND...
# Runs a spark-submit that only hands an application to YARN. Half of its time goes to loading classes, so they
# are kept under the folder TOOLS, in the form that a JVM maps into memory.
tools=$1
shift
java=${JAVA_HOME:+$JAVA_HOME/bin/}java

# Java keeps no classes that come after a folder with files in it, and Spark puts its settings first.
[ -z "$(ls -A "${SPARK_CONF_DIR:-$SPARK_HOME/conf}" 2>/dev/null)$SPARK_DIST_CLASSPATH" ] || exec "$@"
case "$JAVA_TOOL_OPTIONS $_JAVA_OPTIONS $JDK_JAVA_OPTIONS" in *-Xshare* | *Archive* | *AOT* | *agent*) exec "$@" ;; esac
# Spark splits its options much as a shell does, and Java splits this one at colons.
case $tools in *[[:space:]\"\'\\:%]*) exec "$@" ;; esac

installation() {
    echo "$SPARK_HOME" "$SPARK_CONF_DIR" "$JAVA_HOME"
    "$java" -fullversion
    LC_ALL=C ls -lLi "$SPARK_HOME/jars"
}
folder=$tools/submit-classes-$(installation 2>&1 | cksum | cut -d ' ' -f 1)
archive=$folder/classes.jsa

# Java crashes on a damaged one.
if [ -s "$archive" ] && [ "$(cksum <"$archive")" = "$(cat "$folder/checksum")" ]; then
    touch "$folder" 2>/dev/null
    export SPARK_SUBMIT_OPTS="$SPARK_SUBMIT_OPTS -XX:SharedArchiveFile=$archive"
    exec "$@"
fi

# A cache's first submit may be its last, as on a pipeline's runner. After that there is one attempt a day.
if [ ! -d "$folder" ]; then
    (umask 077 && mkdir -p "$folder") 2>/dev/null
    exec "$@"
fi
[ -z "$(find "$folder/attempt" -mmin -1440 2>/dev/null)" ] && touch "$folder/attempt" 2>/dev/null || exec "$@"

# A Java that cannot keep classes would refuse to start.
rm -f "$folder"/draft.*
draft=$folder/draft.$$
keep=-XX:ArchiveClassesAtExit=$draft
"$java" -Xmx64m -Xshare:on "$keep" -version >/dev/null 2>&1 || exec "$@"
rm -f "$draft"

# They are written as the JVM ends, by when YARN has the application.
SPARK_SUBMIT_OPTS="$SPARK_SUBMIT_OPTS $keep -Xlog:cds*=off" "$@"
code=$?
[ $code = 0 ] && [ -s "$draft" ] && cksum <"$draft" >"$folder/checksum" && mv -f "$draft" "$archive"
rm -f "$draft"
exit $code
