# On a cluster, this rule takes the place of all others, and it is the nodes' whole Snakefile.
# driver/cluster/submission.py includes it once the jobs that have to run are known.

from kalmanac.driver.cluster.orders import Orders

orders = Orders()


rule bundle:
    input:
        # A node must never find that another bundle is due as well.
        orders.inputs if workflow.is_main_process else [],
    output:
        orders.receipt("{name}"),
    threads: orders.threads
    resources:
        **orders.resources(),
    params:
        command=orders.command,
    shell:
        "{params.command:q} {resources.attempt_number}"
