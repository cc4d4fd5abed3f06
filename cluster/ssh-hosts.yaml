# For Ray's launcher, on machines that you reach by SSH. Fill in the addresses, the user and the wheel's path.
#
#   pip wheel --no-deps --wheel-dir dist .
#   ray up cluster/ssh-hosts.yaml
#   ray exec cluster/ssh-hosts.yaml '~/distsolve/bin/distsolve solve uniform:1000000 --address auto'
#
# The hosts need the same Python, down to the patch. Make a token first, with `ray get-auth-token --generate`.
# `ray down` ends every Ray on these hosts, so do not use it where others run theirs.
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

# The launcher starts its workers from the head's autoscaler, which `distsolve cluster head` leaves out.
head_start_ray_commands:
  - >-
    RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
    ~/distsolve/bin/ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/distsolve/bin/distsolve cluster stop
  - ~/distsolve/bin/distsolve cluster join $RAY_HEAD_IP:6379
