g3 1 1 0	# problem unknown
 3 2 1 0 0 	# vars, constraints, objectives, ranges, eqns
 2 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 3 3 3 	# nonlinear vars in constraints, objectives, both
 0 3 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 6 3 	# nonzeros in Jacobian, obj. gradient
 5 6	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
F0 1 -1 fin_mass
F1 1 -1 fin_heat
F2 1 -1 fin_tip_temperature
C0	#heat
f1 3	#AMPLExternalFunction
v0	#length
v1	#root
v2	#tip
C1	#touch
f2 3	#AMPLExternalFunction
v0	#length
v1	#root
v2	#tip
O0 0	#mass
f0 3	#AMPLExternalFunction
v0	#length
v1	#root
v2	#tip
x3	# initial guess
0 50	#length
1 3	#root
2 1	#tip
r	#2 ranges (rhs's)
2 600	#heat
1 340	#touch
b	#3 bounds (on variables)
0 10 200	#length
0 0.5 10	#root
0 0.2 10	#tip
k2	#intermediate Jacobian column lengths
2
4
J0 3	#heat
0 0
1 0
2 0
J1 3	#touch
0 0
1 0
2 0
G0 3	#mass
0 0
1 0
2 0
