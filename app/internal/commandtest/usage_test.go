package commandtest_test

import (
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/braid/braid/internal/kafkatest"
)

var commands = []string{"run", "describe", "check", "produce", "consume", "status", "reset"}

func TestHelp(t *testing.T) {
	s := newShell(t)
	s.set("BRAID_SASL_PASSWORD=hunter2")
	s.ok("--help").says(commands...).says("--topology TOPOLOGY", "(default table)", "--brokers", "BRAID_", "Exit codes").hides("hunter2")
	s.ok("help reset").says("--dry-run").hides("--stop-at-end")
	s.ok("consume -h").says("--follow")
}

func TestEveryFlagIsInTheManual(t *testing.T) {
	var manual []byte
	for _, page := range []string{"command-line.md", "files.md"} {
		text, err := os.ReadFile("../../../docs/" + page)
		kafkatest.Must(t, err)
		manual = append(manual, text...)
	}
	s := newShell(t)
	for _, command := range commands {
		help := s.ok(command + " --help").text()
		help = regexp.MustCompile(`(?s)Flags of shop:.*?\n\n`).ReplaceAllString(help, "")
		for _, m := range regexp.MustCompile(`(?m)^  --(?:braid-)?([a-z-]+)`).FindAllStringSubmatch(help, -1) {
			if !regexp.MustCompile("`(--)?" + m[1] + "[` ]").Match(manual) {
				t.Errorf("the manual lacks --%s of %s", m[1], command)
			}
		}
	}
}

func TestWrongUsage(t *testing.T) {
	s := newShell(t)
	for command, message := range map[string]string{
		"stats":                           "did you mean status?",
		"--broker x:1":                    "unknown flag --broker (did you mean --brokers?)",
		"--brokers":                       "--brokers needs a value",
		"--brokers --stop-at-end":         "--brokers needs a value",
		"status --brokers=":               "--brokers: want host:port",
		"status --brokers=,":              "--brokers: want host:port",
		"status --state-dir=":             "--state-dir: want a value",
		"status --properties=":            "--properties: want a value",
		"--topology loop --stop-at-end":   "both writes and reads between",
		"--brokers nowhere":               "want host:port",
		"status --stop-at-end":            "--stop-at-end is not a flag of status",
		"status now":                      "too many arguments",
		"--commit-interval 5":             "want a duration",
		"--memory-budget lots":            "want a size",
		"--compression rar":               "rar",
		"consume --limit x":               "want a whole number",
		"describe --format png":           "want one of text, mermaid, dot",
		"describe --partitions nothing=2": `no partitioned input "nothing"`,
		"reset --to yesterday":            "want start, end, a time",
		"reset --to report=end":           "can be only for: orders, customers",
		"--rename orders=x":               "the app reads orders",
		"--rename report=customers":       "already uses topic customers",
		"--rename reprot=x":               `no output "reprot"`,
		"--application-id a--b":           "application id",
		"--http 0.0.0.0:0":                "off loopback",
		"--tls":                           "no brokers",
		"--key id":                        "add --input",
		"produce":                         "name a topic",
		"produce ordres":                  `no topic "ordres"`,
		"--on-bad never":                  "main.go:",
	} {
		s.fails(2, command).says(message)
	}
	s.set("BRAID_STANDBYS=x")
	s.fails(2, "run").says("BRAID_STANDBYS: want a whole number")
}

func TestDescribe(t *testing.T) {
	s := newShell(t)
	s.ok("describe").says("orders", "report", "1 task")
	s.ok("describe --partitions 6").says("6 tasks")
	s.ok("describe --partitions orders=12").says("12 tasks", "1 task\n")
	s.ok("describe --format mermaid").says("flowchart TD")
	s.ok("--format=dot describe").says("digraph")
}

func TestFlagsOverrideTheEnvironment(t *testing.T) {
	s := newShell(t)
	s.set("BRAID_TOPOLOGY=count", "BRAID_INPUT=orders=orders.csv;customers=customers.csv", "BRAID_KEY=id;customers=name")
	s.ok("describe").says("counts")
	s.ok("--topology table").prints(report...)
}

func TestTheProgramsOwnFlagKeepsItsName(t *testing.T) {
	s := newShell(t)
	s.write("orders.csv", "id,customer,amount,placed\no1,ada,1,86400\n")
	s.ok(tableRun + " --time-unit ! --braid-time-unit s --time report=at").prints(`{"key":"o1","at":"1970-01-02T00:00:00Z","amount":1,"with":"London!"}`)
}

func TestSecretsStayOutOfErrors(t *testing.T) {
	s := newShell(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kafkatest.Must(t, err)
	defer listener.Close()
	s.set("BRAID_BROKERS=" + listener.Addr().String())
	s.write("client.properties", "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\nsasl.jaas.config=x required password=\"hunter2\n")
	for _, command := range []string{
		"--sasl-pasword=hunter2", "--sasl-pasword hunter2", "--sasl-password= hunter2", "run --sasl-password= hunter2", "--sasl-password hunter2",
		"--sasl-mechanism PLAIN --sasl-password hunter2", "--properties client.properties", "--tls-cert orders.csv --tls-password hunter2",
		"status --http-token hunter2", "--oauth-token-url ftp://me:hunter2@host",
		"--topology avro --schema-registry me:hunter2@host", "--topology avro --schema-registry-password hunter2",
	} {
		if text := s.fails(2, command).hides("hunter2").text(); !strings.HasPrefix(text, "shop: ") {
			t.Errorf("%s: got %q", command, text)
		}
	}
}
