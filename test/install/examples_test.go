package install_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"powxy/test/need"
	"powxy/test/rig"
)

// runExample checks an example's settings, serves Gitea with them and runs its
// health check. Only the addresses are replaced. The port is the one that the example sends visitors to.
func runExample(t *testing.T, settings map[string]string, port int, health []string) {
	run := func(args ...string) rig.Result {
		cmd := exec.Command(rig.Binary(t), args...)
		cmd.Env = rig.Environ(t, variables(settings)...)
		return rig.Exec(t, cmd)
	}
	if port != 8081 || settings["POWXY_LISTEN"] != "" {
		t.Errorf("visitors are sent to port %d, and the image listens on 8081", port)
	}
	settings["POWXY_UPSTREAM"] = rig.StartGitea(t).URL
	if got := run("check"); got.Code != 0 || got.Stderr != "" {
		t.Errorf("powxy check: %+v", got)
	}
	settings["POWXY_LISTEN"], settings["POWXY_ADMIN"] = rig.FreeAddr(), rig.FreeAddr()
	client := rig.Options{Env: variables(settings), Exact: true}.Start(t).Client("X-Forwarded-For: 192.0.2.1")
	client.Want(200, "/api/healthz")
	client.Pass("/keeper/none/blame/branch/main/f")
	client.Want(200, "/explore/repos")
	if got := run(health[1:]...); health[0] != "/usr/bin/powxy" || got.Code != 0 {
		t.Errorf("%q: %+v", health, got)
	}
}

func variables(settings map[string]string) (env []string) {
	for name, value := range settings {
		env = append(env, name+"="+value)
	}
	return env
}

func TestComposeExample(t *testing.T) {
	var project struct {
		Services map[string]struct {
			Build       struct{ Context, Dockerfile string }
			Environment map[string]string
			Healthcheck struct{ Test []string }
			Ports       []struct {
				HostIP string `json:"host_ip"`
				Target int
			}
		}
	}
	got := rig.Exec(t, exec.Command(need.Tool(t, "docker-compose"), "-f", filepath.Join(rig.Root(t), "examples/compose/compose.yaml"), "config", "--format", "json"))
	if got.Code != 0 || got.Stderr != "" {
		t.Fatalf("docker compose config: %+v", got)
	}
	decode(t, got.Stdout, &project)
	powxy := project.Services["powxy"]
	rig.ReadFile(t, filepath.Join(powxy.Build.Context, powxy.Build.Dockerfile))
	if forge, ok := project.Services["forge"]; !ok || len(forge.Ports) > 0 || powxy.Environment["POWXY_UPSTREAM"] != "http://forge:3000" {
		t.Errorf("powxy is not the one way to the forge: %+v", project)
	}
	for _, port := range powxy.Ports {
		if port.HostIP != "127.0.0.1" {
			t.Errorf("port %d is open to strangers", port.Target)
		}
	}
	runExample(t, powxy.Environment, powxy.Ports[0].Target, powxy.Healthcheck.Test[1:])
}

// startKubernetes runs an API server with no nodes. It returns a function that
// creates an object from YAML, and fails at an unknown field or a warning.
func startKubernetes(t *testing.T) (create func(path, yaml string) (json string)) {
	apiServer, dir, addr, etcd, peer := need.Tool(t, "kube-apiserver"), t.TempDir(), rig.FreeAddr(), rig.FreeAddr(), "http://"+rig.FreeAddr()
	rig.Spawn(t, exec.Command(need.Tool(t, "etcd"), "--data-dir", dir+"/etcd", "--unsafe-no-fsync",
		"--listen-client-urls", "http://"+etcd, "--advertise-client-urls", "http://"+etcd,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)).WaitListening(etcd)
	cert, key := rig.Certificate(t, dir, "kubernetes")
	host, port, _ := net.SplitHostPort(addr)
	token := rand.Text()
	rig.Spawn(t, exec.Command(apiServer, "--etcd-servers", "http://"+etcd, "--bind-address", host, "--secure-port", port,
		"--advertise-address", host, "--endpoint-reconciler-type", "none", "--service-cluster-ip-range", "192.0.2.0/24",
		"--tls-cert-file", cert, "--tls-private-key-file", key, "--token-auth-file", rig.TempFile(t, "tokens", token+",test,test\n"),
		"--service-account-issuer", "test", "--service-account-key-file", cert, "--service-account-signing-key-file", key)).WaitListening(addr)

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(rig.ReadFile(t, cert)))
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	send := func(method, path, body string) (*http.Response, string) {
		request := rig.Must(http.NewRequest(method, "https://"+addr+path, strings.NewReader(body)))
		request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/yaml"}}
		response := rig.Must(client.Do(request))
		defer response.Body.Close()
		return response, string(rig.Must(io.ReadAll(response.Body)))
	}
	rig.Eventually(t, "Kubernetes to be ready", func() bool {
		response, _ := send("GET", "/readyz", "")
		return response.StatusCode == http.StatusOK
	})
	return func(path, yaml string) string {
		response, text := send("POST", path+"?fieldValidation=Strict", yaml)
		if response.StatusCode != http.StatusCreated || response.Header["Warning"] != nil {
			t.Fatalf("%s: %s %q\n%s", path, response.Status, response.Header["Warning"], text)
		}
		return text
	}
}

func TestKubernetesExample(t *testing.T) {
	create := startKubernetes(t)
	create("/api/v1/namespaces", "metadata: {name: test, labels: {pod-security.kubernetes.io/warn: restricted}}")
	objects := strings.Split(rig.ReadFile(t, filepath.Join(rig.Root(t), "examples/kubernetes/forge.yaml")), "\n---\n")
	if len(objects) != 3 {
		t.Fatalf("the example has %d objects", len(objects))
	}
	var deployment, service struct {
		Spec struct {
			Selector map[string]any
			Ports    []struct{ TargetPort string }
			Template struct {
				Metadata struct{ Labels map[string]any }
				Spec     struct {
					Containers []struct {
						Env            []struct{ Name, Value string }
						VolumeMounts   []struct{ MountPath string }
						ReadinessProbe struct{ Exec struct{ Command []string } }
						Ports          []struct {
							Name          string
							ContainerPort int
						}
					}
					Volumes []struct {
						Secret struct{ DefaultMode os.FileMode }
					}
				}
			}
		}
	}
	decode(t, create("/apis/apps/v1/namespaces/test/deployments", objects[0]), &deployment)
	decode(t, create("/api/v1/namespaces/test/services", objects[1]), &service)
	create("/api/v1/namespaces/test/persistentvolumeclaims", objects[2])

	pod := deployment.Spec.Template
	powxy, settings := pod.Spec.Containers[0], map[string]string{}
	if fmt.Sprint(service.Spec.Selector) != fmt.Sprint(pod.Metadata.Labels) || service.Spec.Ports[0].TargetPort != powxy.Ports[0].Name {
		t.Errorf("the service does not lead to powxy: %+v", service.Spec)
	}
	for _, variable := range powxy.Env {
		settings[variable.Name] = variable.Value
	}
	if settings["POWXY_UPSTREAM"] != "http://127.0.0.1:3000" || settings["POWXY_KEY_FILE"] != powxy.VolumeMounts[0].MountPath+"/key" {
		t.Errorf("the settings miss the forge or the secret: %v", settings)
	}
	settings["POWXY_KEY_FILE"] = rig.TempFile(t, "key", rig.Run(t, "keygen").Stdout)
	if err := os.Chmod(settings["POWXY_KEY_FILE"], pod.Spec.Volumes[0].Secret.DefaultMode); err != nil {
		t.Fatal(err)
	}
	runExample(t, settings, powxy.Ports[0].ContainerPort, powxy.ReadinessProbe.Exec.Command)
}
