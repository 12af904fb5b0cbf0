
function __fish_headwayctl_words
    set -l before (commandline -opc)
    set -l typed (commandline -ct)
    set -e before[1]
    headwayctl __complete $before "$typed" 2>/dev/null
end
complete -c headwayctl -n '__fish_headwayctl_words >/dev/null' -f -a '(__fish_headwayctl_words)'
