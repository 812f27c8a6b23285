package environ

import (
	"regexp"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const nameRule = "a variable's name has only letters, digits and _, and starts with no digit"

var isName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`).MatchString

// Whoever deals a bundle chooses its keys. With one of these, they would also
// choose code that runs on the requester's machine.
var (
	steeringPrefixes = strings.Fields(`
		LD_ DYLD_ _RLD LDR_ MALLOC_ BASH_ LUA_INIT LUA_PATH LUA_CPATH GIT_CONFIG
		NPM_CONFIG_ CORECLR_ COR_PROFILER`)
	steeringNames = strings.Fields(`
		GCONV_PATH GLIBC_TUNABLES LOCPATH NLSPATH LIBPATH SHLIB_PATH HOSTALIASES
		OPENSSL_CONF OPENSSL_ENGINES OPENSSL_MODULES MSSSD_HOME MSSSD_PASSPHRASE_FILE
		PATH HOME SHELL XDG_CONFIG_HOME XDG_CONFIG_DIRS XDG_DATA_HOME XDG_DATA_DIRS XDG_STATE_HOME
		ENV BASHOPTS SHELLOPTS CDPATH FPATH GLOBIGNORE IFS INPUTRC ZDOTDIR
		PROMPT_COMMAND PS0 PS1 PS2 PS3 PS4
		PYTHONPATH PYTHONHOME PYTHONSTARTUP PYTHONINSPECT PYTHONUSERBASE PYTHONWARNINGS
		PYTHONBREAKPOINT PYTHONPLATLIBDIR PYTHONPYCACHEPREFIX PYTHONEXECUTABLE
		PERLLIB PERL5LIB PERL5OPT PERL5DB PERLIO RUBYLIB RUBYOPT GEM_HOME GEM_PATH BUNDLE_GEMFILE
		NODE_OPTIONS NODE_PATH NODE_REPL_EXTERNAL_MODULE BUN_OPTIONS PHPRC PHP_INI_SCAN_DIR TCLLIBPATH
		CLASSPATH JAVA_TOOL_OPTIONS JDK_JAVA_OPTIONS _JAVA_OPTIONS DOTNET_STARTUP_HOOKS
		R_PROFILE R_PROFILE_USER ERL_FLAGS ERL_AFLAGS ERL_ZFLAGS GOFLAGS
		EDITOR VISUAL PAGER BROWSER LESSOPEN LESSCLOSE SSH_ASKPASS SUDO_ASKPASS
		GIT_DIR GIT_TEMPLATE_DIR GIT_SSH GIT_SSH_COMMAND GIT_ASKPASS GIT_EXEC_PATH GIT_EDITOR GIT_PAGER GIT_EXTERNAL_DIFF GIT_PROXY_COMMAND`)
)

// CheckBundleKey says why a bundle may not set a variable of this name.
func CheckBundleKey(key string) error {
	if !isName(key) {
		return fault.Because(reason.KeyIsNoVariable, api.Fields{Key: key}, "%q is no variable: %s", key, nameRule)
	}
	upper := strings.ToUpper(key) // npm ignores case, and zsh ties path to PATH
	if slices.Contains(steeringNames, upper) || slices.ContainsFunc(steeringPrefixes, func(p string) bool { return strings.HasPrefix(upper, p) }) {
		return fault.Because(reason.KeySteersPrograms, api.Fields{Key: key}, "%s steers how programs start", key)
	}
	return nil
}
