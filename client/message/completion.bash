# shellcheck shell=bash
# This completes the commands and options of recado-client(1).

_recado_client() {
    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} command='' i
    local -a offer=()

    # Bash splits --name=value into three words.
    if [ "$word" = = ]; then
        word=''
    elif [ "$before" = = ]; then
        before=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        login | logout | send | listen | history) command=${command:-${COMP_WORDS[i]}} ;;
        esac
    done

    local options='--server --port --tls --ca --fingerprint --user --timeout --help --version'
    case $command in
    '') options+=' --device --linger' ;;
    login) options+=' --device' ;;
    logout) options='--ca --fingerprint --timeout --help --version' ;;
    send) options+=' --title --priority --tag --file' ;;
    listen) options+=' --device --once --json --exec' ;;
    history) options+=' --json --since --last' ;;
    esac

    case $before in
    --ca | --file)
        compopt -o filenames 2>/dev/null
        offer=(-f)
        ;;
    -s | --server) offer=(-A hostname) ;;
    --exec) offer=(-c) ;;
    --priority) offer=(-W '1 2 3 4 5') ;;
    -p | --port | --fingerprint | --user | --device | --timeout | --linger | --title | --tag | --since | --last) ;;
    *)
        if [[ $word == -* ]]; then
            offer=(-W "$options")
        elif [ -z "$command" ]; then
            offer=(-W 'login logout send listen history')
        fi
        ;;
    esac
    COMPREPLY=()
    if [ "${#offer[@]}" -gt 0 ]; then
        mapfile -t COMPREPLY < <(compgen "${offer[@]}" -- "$word")
    fi
}

complete -F _recado_client recado-client
