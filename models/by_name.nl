g3 1 1 0	# problem unknown
 3 0 2 0 0 	# vars, constraints, objectives, ranges, eqns
 0 2 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 3 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 6 	# nonzeros in Jacobian, obj. gradient
 16 12	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
O0 1	#unknown_response
o2	#*
n20
o43	#log
o54	# sumlist
4	# (n)
v0	#spend[print]
o2	#*
n2.0
v1	#spend[radio]
o2	#*
n4.0
v2	#spend[web]
n1
O1 1	#known_cost
o16	#-
o54	# sumlist
6	# (n)
o5	#^
v0	#spend[print]
n2
o2	#*
n0.1
o5	#^
v0	#spend[print]
n4
o5	#^
v1	#spend[radio]
n2
o2	#*
n0.1
o5	#^
v1	#spend[radio]
n4
o5	#^
v2	#spend[web]
n2
o2	#*
n0.1
o5	#^
v2	#spend[web]
n4
x3	# initial guess
0 1.0	#spend[print]
1 1.0	#spend[radio]
2 1.0	#spend[web]
r	#0 ranges (rhs's)
b	#3 bounds (on variables)
3	#spend[print]
3	#spend[radio]
3	#spend[web]
k2	#intermediate Jacobian column lengths
0
0
G0 3	#unknown_response
0 0
1 0
2 0
G1 3	#known_cost
0 0
1 0
2 0
