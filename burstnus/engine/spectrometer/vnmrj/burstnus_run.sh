# Written by `burstnus vnmrj install`. Run that again after moving or reinstalling Python.
#
# The macros leave their arguments in a file, one a line, so that no name is ever read as a command.
# This prints three lines for them: ok or failed; a number; and a path, a warning or the error.
experiment=$1
log=$experiment/burstnus.log
{ IFS= read -r task; IFS= read -r first; IFS= read -r second; IFS= read -r third; IFS= read -r fourth; } \
    < "$experiment/burstnus.arguments"

answer() {
    printf '%s\n%s\n%s\n' "$1" "$2" "$3"
    exit 0
}

burstnus() {
    # VnmrJ's own libraries must not take the place of Python's.
    (unset LD_LIBRARY_PATH; @PYTHON@ -m burstnus "$@") > "$log" 2>&1 || answer failed 0 "$(tail -n 1 "$log")"
}

case $task in
design)  # the 1H data set, the chunks to keep, the columns of the list, the dimension of the chunks or nothing
    [ -d "$first" ] || [ ! -d "$first.fid" ] || first=$first.fid
    design=$experiment/burstnus_design
    set -- "$first" --like "$experiment/burstnus_setup.par" --keep "$second" --out "$design" --force
    [ -z "$fourth" ] || set -- "$@" --chunk-dimension "$fourth"
    burstnus design "$@"
    list=$design/sampling.sch
    [ "$third" = 1 ] || list=$design/two-columns/sampling.sch
    cp "$list" "$experiment/sampling.sch" 2>> "$log" || answer failed 0 "$(tail -n 1 "$log")"
    answer ok "$(grep -c . "$list")" "$(grep -m 1 '^burstnus: warning' "$log" || echo "see $design/report.html")"
    ;;
name)  # the folder to save in
    mkdir -p "$first" 2> "$log" || answer failed 0 "$(tail -n 1 "$log")"
    number=1
    while [ -e "$first/burst_$number.fid" ] || [ -e "$first/burst_${number}_result.fid" ]; do number=$((number + 1)); done
    answer ok 0 "$first/burst_$number"
    ;;
reconstruct)  # the saved data set without its ending, the 1H data set or nothing, and that dimension
    set -- "$first.fid" --out "${first}_result.fid"
    [ -d "$second" ] || [ ! -d "$second.fid" ] || second=$second.fid
    [ -z "$second" ] || set -- "$@" --prior "$second"
    [ -z "$third" ] || set -- "$@" --chunk-dimension "$third"
    burstnus reconstruct "$@"
    answer ok 0 "$(grep -m 1 '^burstnus: warning' "$log" || echo "see ${first}_result.fid/report.html")"
    ;;
esac
