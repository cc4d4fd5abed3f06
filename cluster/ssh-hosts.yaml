# For Ray's launcher, which also installs distsolve on the hosts. Where it is installed, `distsolve cluster up` is simpler.
# Fill in the addresses and the user, and then, from the project's root:
#
#   pip wheel --no-deps --wheel-dir dist .
#   ray get-auth-token --generate
#   ray up cluster/ssh-hosts.yaml
#   ray exec cluster/ssh-hosts.yaml 'distsolve solve uniform:1000000 --address auto'
#   distsolve cluster down USER@192.0.2.10 USER@192.0.2.11 USER@192.0.2.12 --program distsolve/bin/distsolve
#
# The hosts need the same Python, down to the patch.
# `ray down` also stops the cluster, but it ends every Ray on the head, and the other nodes follow only after a minute.
cluster_name: distsolve

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: USER

min_workers: 2
max_workers: 2

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
  ~/distsolve-wheel: ./dist

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - python3 -m venv ~/distsolve
  - ~/distsolve/bin/pip install ~/distsolve-wheel/distsolve-*.whl
  - ~/distsolve/bin/distsolve warmup --all
  # The launcher calls `ray` by its bare name.
  - grep -qs distsolve/bin ~/.bashrc || echo 'export PATH=$HOME/distsolve/bin:$PATH' >>~/.bashrc

# Each list first stops the node of an earlier `ray up`. The head's autoscaler starts the workers, but
# its second version never does so on a fixed list of hosts.
head_start_ray_commands:
  - distsolve cluster stop
  - RAY_enable_autoscaler_v2=0 distsolve cluster head --autoscaling-config ~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - distsolve cluster stop
  - distsolve cluster join $RAY_HEAD_IP:6379
