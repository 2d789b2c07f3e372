#!/usr/bin/env bash
# Submits a sweep as a Ray job, and follows its log. The job goes on if this command is interrupted.
#
#   jobs/ray/submit.sh study=overnight out=/data/overnight
#
# The arguments are those of `netinspect sweep`. docs/jobs.md has the settings.

set -eu

refuse() {
    printf 'submit.sh: %s\n' "$*" >&2
    exit 2
}

out=''
for word; do
    [[ ! $word =~ ^\+*cluster(\.mode|\.address)?= ]] || refuse "leave out $word: the job uses the cluster that runs it"
    [[ ! $word =~ ^\+*out= ]] || out=${word#*=}
done
[[ $out == /* || $out == s3://* ]] ||
    refuse "give out=/AN/ABSOLUTE/PATH on the head node, or out=s3://BUCKET/PREFIX: Ray deletes a job's working folder"
# Ray logs a job's command line before the sweep could refuse it.
[[ ! $out =~ ^s3://([^/]*[:@]|.*\?) ]] || refuse "leave credentials out of out=: the head node needs its own"
command -v ray >/dev/null || refuse "ray is not on PATH: activate the environment that has netinspect-dist[cluster]"
[[ -n ${RAY_AUTH_TOKEN:-}${RAY_AUTH_TOKEN_PATH:-} || -f $HOME/.ray/auth_token ]] ||
    refuse "set RAY_AUTH_TOKEN to the cluster's token"

options=(--address="${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}")
if [[ -n ${NETINSPECT_INPUTS:-} ]]; then
    [[ -d $NETINSPECT_INPUTS ]] || refuse "NETINSPECT_INPUTS is not a folder: $NETINSPECT_INPUTS"
    options+=(--working-dir="$NETINSPECT_INPUTS")
fi

# Ray would let RAY_ADDRESS overrule --address. A proxy must not see the token on its way to this machine.
unset RAY_ADDRESS
export RAY_AUTH_MODE=token no_proxy=127.0.0.1,localhost,${no_proxy:-${NO_PROXY:-}}
exec ray job submit "${options[@]}" -- netinspect sweep cluster=existing "$@"
