defaults: [fig4]
name: evidence-fig4
m: [100, 1000]
